// The address `{ global: name }`. The main isolate of a visible node has the table of names. A group
// asks that isolate, and a hidden node asks a member of the cluster, so their signals wait in line.

import { once } from "node:events";
import { messageOf } from "../dist/errors.ts";
import { Kind } from "../dist/signal.ts";
import { copyTerm } from "../term/internal.ts";
import { atom, encodedSize, Pid, type Term, TermMap, Tuple } from "../term/mod.ts";
import { brief, ErlangError } from "./errors.ts";
import type { Proc } from "./process.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Address, Sender } from "./types.ts";

/** The registered name of the process that keeps a member's global names and locks. */
export const NAME_SERVER = "global_name_server";

const LOOKUP_TIMEOUT = 5000;

/** A global name as a term. A string stands for that atom. */
export function globalName(name: unknown): Term {
  if (name === undefined) throw new TypeError("A global name must be a term, not undefined");
  return typeof name === "string" ? atom(name) : copyTerm(name);
}

/** The name in an address that is `{ global: name }`. */
export function globalNameIn(address: Address): Term {
  return globalName((address as { global: unknown }).global);
}

/** Finds the node that answers for the global names, and stays with it while it is connected. */
export class Member {
  #chosen: string | undefined;

  /** This node if it is visible, and otherwise the first connected member to answer. */
  async find(caller: Sender): Promise<string> {
    const own = caller.whereis(NAME_SERVER);
    if (own) return own.node.name;
    const nodes = caller.nodes();
    if (this.#chosen !== undefined && nodes.includes(this.#chosen)) return this.#chosen;
    try {
      return this.#chosen = await Promise.any(nodes.map((node) => probe(caller, node)));
    } catch {
      const why = nodes.length > 0 ? `none of ${nodes.join(", ")} is one` : "it has no connection";
      throw new ErlangError(
        atom("noconnection"),
        `Cannot reach the global names: a hidden node must be connected to a visible one, and ${why}`,
      );
    }
  }
}

async function probe(caller: Sender, node: string): Promise<string> {
  await caller.call({ name: NAME_SERVER, node }, atom("get_known"));
  // A hidden BEAM, such as a remote shell, runs a name server that knows nothing of the cluster.
  const flag = await caller
    .rpc(node, "init", "get_argument", [atom("hidden")], { timeout: LOOKUP_TIMEOUT })
    .catch(() => undefined);
  if (flag instanceof Tuple) throw new Error(`${node} is hidden`);
  return node;
}

/** Takes the pid that has a name, undefined if none has, or the error of asking. It must not throw. */
export type Found = (result: Pid | undefined | Error) => void;

/** One scheduler's way to the global names. */
export class GlobalAddresses {
  /** Reads the table of names, if it is in this isolate. */
  table: ((name: Term) => Pid | undefined) | undefined;
  readonly #scheduler: Scheduler;
  readonly #member = new Member();
  #waiting: [Term, Found][] = [];
  #waitingBytes = 0;
  #asker: Proc | undefined;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** Sends a message to whoever has a name. It still goes if the sender exits meanwhile. */
  send(sender: Proc, name: Term, message: unknown): void {
    const scheduler = this.#scheduler;
    const deliver = (to: Pid, body: unknown): void => {
      const signal = { kind: Kind.message, from: sender.pid, to, ref: undefined, body };
      scheduler.send(signal, sender, scheduler.peerOf(to));
    };
    const pid = this.table?.(name);
    if (pid) return deliver(pid, message);
    const body = copyTerm(message);
    this.lookUp(name, body, (result) => {
      try {
        if (result instanceof Error) throw result;
        if (result) deliver(result, body);
      } catch (error) {
        const to = `the global name ${brief(name)}`;
        scheduler.logger.warn(`A message to ${to} was dropped: ${messageOf(error)}`);
      }
    });
  }

  /** Looks a name up for the sake of `body`. The answers come in the order of the questions. */
  lookUp(name: Term, body: Term, found: Found): void {
    if (this.table) return found(this.table(name));
    const { queuedBytes } = this.#scheduler.limits;
    if (this.#waitingBytes >= queuedBytes) {
      throw new RangeError(
        `Cannot send to the global name ${brief(name)}: ${this.#waitingBytes} bytes wait for ` +
          `names to be looked up, and limits.queuedBytes is ${queuedBytes}`,
      );
    }
    this.#waitingBytes += encodedSize(body);
    this.#waiting.push([name, found]);
    if (!this.#asker?.alive) this.#asker = this.#scheduler.spawn((self) => this.#serve(self));
  }

  /** Resolves once no signal waits for a name any more. */
  settled(): Promise<unknown> {
    const asker = this.#asker;
    return asker?.alive ? once(asker.signal, "abort") : Promise.resolve();
  }

  async #serve(self: Proc): Promise<void> {
    while (this.#waiting.length > 0 && self.alive) {
      const [batch, bytes] = [this.#waiting, this.#waitingBytes];
      this.#waiting = [];
      const member = this.#member.find(self);
      const asked = new TermMap<Promise<Pid | undefined | Error>>();
      const answers = batch.map(([name]) => {
        if (!asked.has(name)) asked.set(name, ask(self, member, name));
        return asked.get(name);
      });
      (await Promise.all(answers)).forEach((answer, i) => batch[i][1](answer));
      this.#waitingBytes -= bytes;
    }
    this.#asker = undefined;
  }
}

async function ask(
  self: Proc,
  member: Promise<string>,
  name: Term,
): Promise<Pid | undefined | Error> {
  try {
    const options = { timeout: LOOKUP_TIMEOUT };
    const pid = await self.rpc(await member, "global", "whereis_name", [name], options);
    return pid instanceof Pid ? pid : undefined;
  } catch (error) {
    return error as Error;
  }
}
