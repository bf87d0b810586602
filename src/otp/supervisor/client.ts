// The client's side of the `supervisor` module. A behaviour is not a term, so a child specification
// waits in this isolate under a ticket, and only the ticket is sent.

import { ATOMS } from "../../process/atoms.ts";
import { brief, CallError, ErlangError } from "../../process/errors.ts";
import { beamletOnly } from "../../process/internal.ts";
import type { Address, Name, Sender, WaitOptions } from "../../process/types.ts";
import { waitForever } from "../../process/wait/wait.ts";
import { toAtom } from "../../term/internal.ts";
import { type Atom, atom, Pid, type Term, Tuple, tuple } from "../../term/mod.ts";
import { type ChildSpec, idOf } from "./spec.ts";

/** A child, as `whichChildren` lists it. */
export interface ChildInfo {
  /** Its id, or the atom `undefined` under `simple_one_for_one`. */
  readonly id: Term;
  /** Its process, unless it is stopped or restarting. */
  readonly pid: Pid | undefined;
  /** Whether a restart has failed, and will be tried again. */
  readonly restarting: boolean;
  /** Whether it is a supervisor itself. */
  readonly type: "worker" | "supervisor";
}

/**
 * Manages the children of a supervisor. Each call waits for ever by default, and rejects with an
 * `ErlangError` whose `reason` is that of OTP's `{error, Reason}`, or with a `CallError`.
 */
export interface SupervisorClient {
  /**
   * Adds a child and starts it. `simple_one_for_one` takes a list of arguments. Any other strategy
   * takes a specification, from the supervisor's own isolate. An ignored child gives undefined.
   */
  startChild(
    child: ChildSpec<Name | Term> | readonly unknown[],
    options?: WaitOptions,
  ): Promise<Pid | undefined>;
  /** Stops a child, named by its id or under `simple_one_for_one` by its pid. */
  terminateChild(child: Name | Term, options?: WaitOptions): Promise<void>;
  /** Starts a child that is stopped. */
  restartChild(id: Name | Term, options?: WaitOptions): Promise<Pid | undefined>;
  /** Forgets a child that is stopped. */
  deleteChild(id: Name | Term, options?: WaitOptions): Promise<void>;
  /** Lists the children. Those with ids come newest first. */
  whichChildren(options?: WaitOptions): Promise<ChildInfo[]>;
  /** Counts the specifications, the running children, and the children of each type. */
  countChildren(
    options?: WaitOptions,
  ): Promise<Record<"specs" | "active" | "supervisors" | "workers", number>>;
}

/** The tag of the call that carries a ticket. */
export const START_LOCAL: Atom = atom("$start_local_child");

const waiting = new Map<string, ChildSpec>();

/** The specification that waits under a ticket in this isolate. */
export function claimSpec(ticket: Term): ChildSpec | undefined {
  return ticket instanceof Uint8Array ? waiting.get(new TextDecoder().decode(ticket)) : undefined;
}

/** Lets a node or a process manage the supervisor at an address, be it Beamlet's or a BEAM's. */
export function supervisorClient(sender: Sender, supervisor: Address): SupervisorClient {
  async function call(action: string, request: unknown, options?: WaitOptions): Promise<Term> {
    const wait = waitForever("a call to a supervisor", options);
    const hasTicket = request instanceof Tuple && request.elements[0] === START_LOCAL;
    const reply = await sender.call(supervisor, request, hasTicket ? beamletOnly(wait) : wait)
      .catch((error) => {
        if (!(hasTicket && error instanceof CallError && error.reason === ATOMS.notsup)) {
          throw error;
        }
        return tuple(ATOMS.error, atom("not_local"));
      });
    if (!(reply instanceof Tuple)) return reply;
    const [tag, value] = reply.elements;
    if (tag === ATOMS.ok) return value;
    const why = value === atom("not_local")
      ? "a behaviour cannot be sent, and the supervisor is in another isolate"
      : brief(value);
    throw new ErlangError(value, `Cannot ${action}: ${why}`);
  }

  async function about(verb: string, child: Name | Term, options?: WaitOptions): Promise<Term> {
    const key = idOf(child);
    return await call(
      `${verb} the child ${brief(key)}`,
      tuple(atom(`${verb}_child`), key),
      options,
    );
  }

  return {
    async startChild(child, options) {
      if (Array.isArray(child)) {
        return pidOf(await call("start a child", tuple(atom("start_child"), child), options));
      }
      const id = idOf((child as ChildSpec)?.id);
      const ticket = crypto.randomUUID();
      waiting.set(ticket, { ...child as ChildSpec });
      try {
        return pidOf(
          await call(`start the child ${brief(id)}`, tuple(START_LOCAL, ticket), options),
        );
      } finally {
        waiting.delete(ticket);
      }
    },
    terminateChild: async (child, options) => void await about("terminate", child, options),
    restartChild: async (id, options) => pidOf(await about("restart", id, options)),
    deleteChild: async (id, options) => void await about("delete", id, options),
    async whichChildren(options) {
      const children = await call("list the children", atom("which_children"), options) as Tuple[];
      return children.map(({ elements: [id, process, type] }) => ({
        id,
        pid: pidOf(process),
        restarting: process === atom("restarting"),
        type: type === atom("supervisor") ? "supervisor" : "worker",
      }));
    },
    async countChildren(options) {
      const counts = await call("count the children", atom("count_children"), options) as Tuple[];
      return Object.fromEntries(
        counts.map(({ elements: [key, n] }) => [toAtom(key)!.name, n]),
      ) as Awaited<ReturnType<SupervisorClient["countChildren"]>>;
    },
  };
}

function pidOf(term: Term): Pid | undefined {
  return term instanceof Pid ? term : undefined;
}
