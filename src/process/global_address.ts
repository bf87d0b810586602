// The address `{ global: name }`. The main isolate of a visible node has the table of names. A group
// asks that isolate, and a hidden node asks a member of the cluster, so their signals wait in line.
// Whatever the same process sends meanwhile waits behind them, since it may be for the same receiver.

import { once } from "node:events";
import { messageOf } from "../base/values.ts";
import { Kind, type Outgoing, type Signal } from "../protocol/signal.ts";
import { copyTerm } from "../term/internal.ts";
import { atom, encodedSize, Pid, type Term, TermMap, Tuple } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import { brief, ErlangError, QueueFullError } from "./errors.ts";
import { copySignal, type Peer } from "./peer/peer.ts";
import type { Proc } from "./process.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Address, Sender } from "./types.ts";

/** The registered name of the process that keeps a member's global names and locks. */
export const NAME_SERVER = "global_name_server";

const PROBE_TIMEOUT = 5000;
// Silence is counted in checks, as for ticks, so that a pause of this isolate is not taken for it.
const SILENT_CHECKS = 4;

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

  /** Has the next `find` choose again. */
  forget(): void {
    this.#chosen = undefined;
  }
}

async function probe(caller: Sender, node: string): Promise<string> {
  await caller.call({ name: NAME_SERVER, node }, atom("get_known"));
  // A hidden BEAM, such as a remote shell, runs a name server that knows nothing of the cluster.
  const flag = await caller
    .rpc(node, "init", "get_argument", [atom("hidden")], { timeout: PROBE_TIMEOUT })
    .catch(() => undefined);
  if (flag instanceof Tuple) throw new Error(`${node} is hidden`);
  return node;
}

/** Takes the pid that has a name, undefined if none has, or the error of asking. It must not throw. */
export type Found = (result: Pid | undefined | Error) => void;

/** A question that has no answer yet, and the signals that its process has sent since. */
interface Lookup {
  sender: Proc;
  name: Term;
  found: Found;
  bytes: number;
  behind: { signal: Signal; peer: Peer | undefined; size: number }[];
  /** The processes of this scheduler that any waiting signal of the sender is for. */
  receivers: Set<Proc | undefined>;
}

/** One scheduler's way to the global names. */
export class GlobalAddresses {
  /** Whether any process waits for a name. Until one does, no signal need be offered to `hold`. */
  holding = false;
  /** How long a member may take to answer. Ticks do not bound that: they go on while it is busy. */
  lookupTimeout = 60_000;
  readonly #scheduler: Scheduler;
  readonly #member = new Member();
  readonly #waiting = new Set<Lookup>();
  // The newest lookup of each process, by its id.
  readonly #newest = new Map<number, Lookup>();
  readonly #wantRoom = new Set<() => void>();
  #table: ((name: Term) => Pid | undefined) | undefined;
  #waitingBytes = 0;
  #answering: Proc | undefined;
  #asker: Proc | undefined;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** Reads names from a table in this isolate from now on, and asks nobody. */
  useTable(table: (name: Term) => Pid | undefined): void {
    this.#table = table;
  }

  /** Sends a message to whoever has a name. It still goes if the sender exits meanwhile. */
  send(sender: Proc, name: Term, message: unknown): void {
    const scheduler = this.#scheduler;
    const deliver = (to: Pid, body: unknown): void => {
      const signal = { kind: Kind.message, from: sender.pid, to, ref: undefined, body };
      scheduler.send(signal, sender, scheduler.peerOf(to));
    };
    const pid = this.#table?.(name);
    if (pid) return deliver(pid, message);
    const body = copyTerm(message);
    this.lookUp(sender, name, body, (result) => {
      try {
        if (result instanceof Error) throw result;
        if (result) deliver(result, body);
      } catch (error) {
        const to = `the global name ${brief(name)}`;
        sender.logger.warn(`A message to ${to} was dropped: ${messageOf(error)}`, {
          kind: "message",
          error,
        });
      }
    });
  }

  /** Looks a name up for the sake of `body`. The answers come in the order of the questions. */
  lookUp(sender: Proc, name: Term, body: Term, found: Found): void {
    if (this.#table) return found(this.#table(name));
    this.#checkRoom(sender, `the global name ${brief(name)}`);
    const receivers = this.#newest.get(sender.id)?.receivers ?? new Set();
    const lookup = { sender, name, found, bytes: encodedSize(body), behind: [], receivers };
    this.#waitingBytes += lookup.bytes;
    this.#waiting.add(lookup);
    this.#newest.set(sender.id, lookup);
    this.holding = true;
    if (!this.#asker?.alive) this.#spawnAsker();
  }

  #spawnAsker(): void {
    this.#asker = this.#scheduler.spawn((asker) => this.#serve(asker));
  }

  #checkRoom(sender: Proc, to: unknown): void {
    const { queuedBytes } = this.#scheduler.limits;
    if (this.#waitingBytes < queuedBytes || sender.sendsUnbounded) return;
    throw new QueueFullError(
      `Cannot send to ${to}: ${this.#waitingBytes} bytes wait for names to be looked up, ` +
        `and limits.queuedBytes is ${queuedBytes}`,
    );
  }

  /**
   * Keeps a signal back if the process with the id `sender` waits for a name, and returns whether it
   * did. With `mayThrow`, one that is over a limit is refused now, while its sender can be told.
   */
  hold(signal: Outgoing, sender: number, peer: Peer | undefined, mayThrow: boolean): boolean {
    const lookup = this.#newest.get(sender);
    if (lookup === undefined || lookup.sender === this.#answering) return false;
    if (peer === undefined) {
      const receiver = this.#scheduler.processAt(signal.to);
      // A child must be linked or monitored before it runs, or its exit reason would be lost.
      const attaches = signal.kind === Kind.link || signal.kind === Kind.monitor;
      if (receiver === lookup.sender || (attaches && !lookup.receivers.has(receiver))) return false;
      lookup.receivers.add(receiver);
    }
    if (mayThrow && signal.kind !== Kind.exit2) this.#checkRoom(lookup.sender, signal.to);
    const copy = copySignal(signal);
    const size = !mayThrow ? 0 : peer?.measure(copy) ?? encodedSize(copy.body);
    lookup.behind.push({ signal: copy, peer, size });
    lookup.bytes += size;
    this.#waitingBytes += size;
    return true;
  }

  #answer(lookup: Lookup, result: Pid | undefined | Error): void {
    if (!this.#waiting.delete(lookup)) return;
    const { sender } = lookup;
    this.#answering = sender;
    lookup.found(result);
    this.#answering = undefined;
    // A held signal can end the sender, whose exit signals are then added to `behind` too.
    for (const { signal, peer, size } of lookup.behind) {
      if (peer === undefined) this.#scheduler.dispatch(signal, size);
      else peer.sendOrReport(signal, sender.id);
    }
    this.#waitingBytes -= lookup.bytes;
    if (this.#newest.get(sender.id) === lookup) this.#newest.delete(sender.id);
    this.holding = this.#newest.size > 0;
    if (!this.#newest.has(sender.id)) { for (const waiter of this.#wantRoom) waiter(); }
  }

  /** Those who wait for room, if a process has none because its signals wait for a name. */
  waitersFor(sender: Proc): Set<() => void> | undefined {
    return this.#newest.has(sender.id) ? this.#wantRoom : undefined;
  }

  /** The process that is looking a name up for `sender`, if its signals wait for one. */
  askerFor(sender: Proc): Proc | undefined {
    return this.#newest.has(sender.id) ? this.#asker : undefined;
  }

  /** Resolves once no signal waits for a name any more. */
  settled(): Promise<unknown> {
    const asker = this.#asker;
    return asker?.alive ? once(asker.signal, "abort") : Promise.resolve();
  }

  /** Gives up every lookup, so that what waits behind them leaves before the scheduler ends. */
  stop(): void {
    for (const lookup of this.#waiting) {
      this.#answer(lookup, new Error("Cannot look the name up: its node or group has closed"));
    }
  }

  async #serve(asker: Proc): Promise<void> {
    const { self } = asker;
    while (this.#waiting.size > 0 && asker.alive) {
      const batch = [...this.#waiting];
      const member = this.#member.find(self);
      let silence: Error | undefined;
      const watch = this.#watch(member, (error) => {
        silence = error;
        this.#member.forget();
        asker.terminate(ATOMS.normal);
      });
      const asked = new TermMap<Promise<Pid | undefined | Error>>();
      const answers = batch.map(({ name }) => {
        if (!asked.has(name)) asked.set(name, ask(self, member, name));
        return asked.get(name);
      });
      const results = await Promise.all(answers);
      clearInterval(watch);
      results.forEach((result, i) =>
        this.#answer(batch[i], result instanceof Error ? silence ?? result : result)
      );
    }
    if (this.#asker !== asker) return;
    this.#asker = undefined;
    // A peer can kill the asker, whose pid is in each question, and the later questions still need asking.
    if (this.#waiting.size > 0) this.#spawnAsker();
  }

  /** Calls back when a member has had its time to answer. */
  #watch(member: Promise<string>, late: (error: Error) => void): ReturnType<typeof setInterval> {
    const { lookupTimeout } = this;
    const scheduler = this.#scheduler;
    let node: string | undefined;
    let checks = 0;
    member.then((name) => node = name, () => {});
    return setInterval(() => {
      // Backpressure may be what delays the question or its answer, and it must cost no message.
      if (node === undefined || scheduler.congested.size > 0) return;
      if ((scheduler.peerThatRuns(atom(node), atom("global"))?.knownUnsent ?? 0) > 0) return;
      if (++checks !== SILENT_CHECKS) return;
      late(new Error(`Cannot look the name up: ${node} has not answered for ${lookupTimeout} ms`));
    }, lookupTimeout / SILENT_CHECKS);
  }
}

async function ask(
  self: Sender,
  member: Promise<string>,
  name: Term,
): Promise<Pid | undefined | Error> {
  try {
    const pid = await self.rpc(await member, "global", "whereis_name", [name]);
    return pid instanceof Pid ? pid : undefined;
  } catch (error) {
    return error as Error;
  }
}
