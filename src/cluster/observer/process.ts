// What observer's window for one process asks. The process itself is sent nothing: one that does
// not know system messages would take them for its own.

import { HostedNode } from "../../node/node.ts";
import type { Node } from "../../node/types.ts";
import { ATOMS } from "../../process/atoms.ts";
import { CallError, ExitError } from "../../process/errors.ts";
import { shownState, waitingMessages } from "../../process/internal.ts";
import type { ProcessInfo } from "../../process/types.ts";
import { toAtom } from "../../term/internal.ts";
import { atom, charlist, equals, Pid, type Term, TermMap, tuple } from "../../term/mod.ts";
import { badarg } from "../arguments.ts";

/** How long observer is kept waiting for a busy group. */
export const GROUP_TIMEOUT = 1000;
const MAX_MESSAGES = 1000;
const REGISTERED_NAME = atom("registered_name");

/** What a process can be known as. */
export const KINDS = ["process", "supervisor", "application"] as const;
type Kind = typeof KINDS[number];

/** What a process is, by how it describes itself. */
export function kindOf({ details }: ProcessInfo): Kind {
  const behaviour = details instanceof TermMap ? details.get(atom("behaviour")) : undefined;
  return KINDS.find((kind) => atom(kind) === behaviour) ?? "process";
}

/** The module that stands for a kind of process, since observer asks it for its behaviour. */
export function moduleOf(kind: Kind): string {
  return `beamlet_${kind}`;
}

/** What stands for the `{M, F, Arity}` that a process began with. */
export function initialCall(info: ProcessInfo): Term {
  return tuple(atom(moduleOf(kindOf(info))), atom("run"), 1);
}

/** An object as a list of `{Atom, Value}`. */
export function proplist(object: object): unknown[] {
  return Object.entries(object).map(([key, value]) => tuple(atom(key), value));
}

const ITEMS = new Map(Object.entries<(info: ProcessInfo) => unknown>({
  registered_name: ({ name }) => name === undefined ? [] : atom(name),
  initial_call: initialCall,
  links: (info) => info.links,
  monitors: (info) => info.monitors.map((item) => tuple(atom("process"), item)),
  monitored_by: (info) => info.monitoredBy,
  trap_exit: (info) => info.trapExit,
  message_queue_len: (info) => info.queueLength,
  // A process has none of these, but observer needs a list.
  binary: () => [],
  garbage_collection: () => [],
  dictionary: () => [],
  current_stacktrace: () => [],
}));

/** Answers questions about the processes of one node. */
export class ProcessDetails {
  readonly #node: Node;

  constructor(node: Node) {
    this.#node = node;
  }

  /** `erlang:process_info/2`. From a list of items, those that have no meaning are left out. */
  async processInfo(pid: Term, items: Term): Promise<unknown> {
    const info = await this.#info(pid);
    if (info === undefined) return undefined;
    if (Array.isArray(items)) {
      return (await Promise.all(items.map((item) => this.#item(info, item)))).filter(Boolean);
    }
    if (items === REGISTERED_NAME && info.name === undefined) return [];
    const pair = await this.#item(info, items);
    if (pair === undefined) badarg();
    return pair;
  }

  /** `erlang:is_process_alive/1`. */
  async isAlive(pid: Term): Promise<boolean> {
    return await this.#info(pid) !== undefined;
  }

  /** `proc_lib:translate_initial_call/1`, which gives `proc_lib:init_p/5` if it cannot tell. */
  async initialCall(pid: Term): Promise<Term> {
    const info = await this.#info(pid);
    return info ? initialCall(info) : tuple(atom("proc_lib"), atom("init_p"), 5);
  }

  /** `sys:get_status/2`, made from what inspection knows. */
  async status(pid: Term): Promise<unknown> {
    const info = await this.#info(pid);
    if (info === undefined) {
      throw new ExitError(tuple(ATOMS.noproc, tuple(atom("sys"), atom("get_status"), [pid])));
    }
    const data = (rows: object): unknown =>
      tuple(atom("data"), Object.entries(rows).map(([key, value]) => tuple(charlist(key), value)));
    const kind = kindOf(info);
    const state = await this.#state(info.pid);
    // A supervisor describes itself by its state.
    const details = state.some((it) => equals(it, info.details)) ? undefined : info.details;
    const misc = [
      tuple(atom("header"), charlist(`Status for ${kind} ${info.name ?? labelOf(info.pid)}`)),
      data({ "Scheduler": info.pid.serial, "Messages received": info.messageCount }),
      data({
        ...state.length > 0 && { "State": state[0] },
        ...details !== undefined && { "Details": details },
      }),
    ];
    const module = tuple(atom("module"), atom(moduleOf(kind)));
    return tuple(atom("status"), pid, module, [[], undefined, undefined, [], misc]);
  }

  async #info(pid: Term): Promise<ProcessInfo | undefined> {
    if (!(pid instanceof Pid) || pid.node.name !== this.#node.name) badarg();
    return await this.#node.processInfo(pid);
  }

  async #item(info: ProcessInfo, item: Term): Promise<unknown> {
    const name = toAtom(item)?.name ?? "";
    const value = name === "messages" ? await this.#messages(info.pid) : ITEMS.get(name)?.(info);
    return value === undefined ? undefined : tuple(item, value);
  }

  async #state(pid: Pid): Promise<Term[]> {
    try {
      return await shownState(HostedNode.selfOf(this.#node), pid);
    } catch (error) {
      if (!(error instanceof CallError && error.reason === ATOMS.system_limit)) throw error;
      return [tuple(ATOMS.error, error.reason)];
    }
  }

  #messages(pid: Pid): Promise<Term[]> {
    return waitingMessages(HostedNode.selfOf(this.#node), pid, MAX_MESSAGES);
  }
}

/** A pid as its own node would print it. */
export function labelOf({ id, serial }: Pid): string {
  return `<0.${id}.${serial}>`;
}
