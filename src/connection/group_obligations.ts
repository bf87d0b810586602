import { IdMap } from "../protocol/id_map.ts";
import { Kind, type Signal, type SignalOf, Spawned } from "../protocol/signal.ts";
import { type Atom, atom, Pid, type Ref, type Term } from "../term/mod.ts";

const NOPROC = atom("noproc");

type Monitors = IdMap<Ref, { watcher: Pid; watched: Pid | Atom }>;

/** An `erpc` call that a pool's worker has, whose failure is an error of the pool. */
export interface PooledCall {
  /** The pid to answer the spawn request with, if the group has not. */
  standIn(): Pid;
  /** The call's exit reason if its group dies. */
  lost(reason: Term): Term;
  /** The call's exit reason if it overruns. */
  late(): Term;
  /** The call has been answered. */
  ended(): void;
}

/**
 * What a peer is owed by the processes of one group. A worker can die without a word, so the
 * connection keeps this from the signals that pass, and then sends their exit signals for them.
 * It may hold a link that is already undone, since an exit over such a link is ignored.
 */
export class GroupObligations {
  readonly #links = new IdMap<Pid, IdMap<Pid, true>>();
  readonly #watchers: Monitors = new IdMap();
  readonly #watched: Monitors = new IdMap();
  readonly #spawns = new IdMap<Ref, Pid>();
  readonly #pooled = new IdMap<Ref, PooledCall>();
  // The peer keeps each link that it undoes until its unlink is acknowledged.
  readonly #unlinks = new Map<string, SignalOf<"unlink">>();

  /** Whether the peer has a monitor in the group under a reference. */
  hasWatcher(ref: Ref): boolean {
    return this.#watchers.get(ref) !== undefined;
  }

  /** Notes that the spawn request with this reference is a pool's call. */
  expect(ref: Ref, call: PooledCall): void {
    this.#pooled.set(ref, call);
  }

  /** The signals that fail a pool's call which has overrun. The peer ignores a later answer. */
  overrun(ref: Ref): Signal[] {
    const call = this.#pooled.get(ref);
    return call ? this.#fail(ref, call, call.late()) : [];
  }

  #fail(ref: Ref, call: PooledCall, reason: Term): Signal[] {
    const signals: Signal[] = [];
    const send = (signal: Signal): void => {
      signals.push(signal);
      this.outgoing(signal);
    };
    const to = this.#spawns.get(ref);
    if (to) send({ kind: Kind.spawnReply, from: call.standIn(), to, ref, body: Spawned.monitor });
    const monitor = this.#watchers.get(ref);
    if (monitor) {
      send({ kind: Kind.down, from: monitor.watched, to: monitor.watcher, ref, body: reason });
    }
    this.#pooled.delete(ref)?.ended();
    return signals;
  }

  /** Notes a signal from the peer to the group. */
  incoming(signal: Signal): void {
    if (signal.kind === Kind.spawnRequest) this.#spawns.set(signal.ref, signal.from);
    else if (signal.kind === Kind.unlink && signal.body !== 0) {
      this.#unlinks.set(keyOf(signal.to, signal.from), signal);
    }
    // No answer follows a demonitor. The dispatcher goes on timing the call.
    if (signal.kind === Kind.demonitor) this.#pooled.delete(signal.ref);
    this.#note(signal, signal.to, signal.from, this.#watchers, this.#watched);
  }

  /** Notes a signal from the group to the peer. */
  outgoing(signal: Signal): void {
    if (signal.kind === Kind.spawnReply) this.#spawns.delete(signal.ref);
    else if (signal.kind === Kind.unlinkAck) {
      const key = keyOf(signal.from, signal.to);
      if (this.#unlinks.get(key)?.body === signal.body) this.#unlinks.delete(key);
    }
    const isRefusal = signal.kind === Kind.spawnReply && !(signal.from instanceof Pid);
    if (isRefusal || signal.kind === Kind.down) this.#pooled.delete(signal.ref)?.ended();
    this.#note(signal, signal.from, signal.to, this.#watched, this.#watchers);
  }

  /** `sent` has the monitors that the sender's side holds, and `received` those of the other. */
  #note(signal: Signal, local: unknown, remote: unknown, sent: Monitors, received: Monitors): void {
    switch (signal.kind) {
      case Kind.monitor:
        return sent.set(signal.ref, { watcher: signal.from, watched: signal.to });
      case Kind.demonitor:
        return void sent.delete(signal.ref);
      case Kind.down:
        return void received.delete(signal.ref);
      case Kind.link:
        return this.#link(local as Pid, remote as Pid);
      case Kind.unlink:
      case Kind.exit:
        return this.#unlink(local as Pid, remote as Pid);
      case Kind.spawnReply: {
        const { from, to, ref, body: flags } = signal;
        if (flags & Spawned.monitor) received.set(ref, { watcher: to, watched: from });
        if (flags & Spawned.link && from instanceof Pid) this.#link(local as Pid, remote as Pid);
      }
    }
  }

  /** The signals that settle everything, for a group that has died with `reason`. */
  *settle(reason: Term): Generator<Signal> {
    for (const [ref, call] of [...this.#pooled.entries()]) {
      yield* this.#fail(ref, call, call.lost(reason));
    }
    for (const [ref, to] of this.#spawns.entries()) {
      yield { kind: Kind.spawnReply, from: NOPROC, to, ref, body: 0 };
    }
    for (const [ref, { watcher, watched }] of this.#watchers.entries()) {
      yield { kind: Kind.down, from: watched, to: watcher, ref, body: reason };
    }
    for (const [ref, { watcher, watched }] of this.#watched.entries()) {
      yield { kind: Kind.demonitor, from: watcher, to: watched, ref, body: undefined };
    }
    for (const { from, to, body } of this.#unlinks.values()) {
      yield { kind: Kind.unlinkAck, from: to, to: from, ref: undefined, body };
    }
    for (const [from, remotes] of this.#links.entries()) {
      for (const [to] of remotes.entries()) {
        yield { kind: Kind.exit, from, to, ref: undefined, body: reason };
      }
    }
  }

  #link(local: Pid, remote: Pid): void {
    let remotes = this.#links.get(local);
    if (!remotes) this.#links.set(local, remotes = new IdMap());
    remotes.set(remote, true);
  }

  #unlink(local: Pid, remote: Pid): void {
    const remotes = this.#links.get(local);
    remotes?.delete(remote);
    if (remotes?.isEmpty) this.#links.delete(local);
  }
}

function keyOf(local: Pid, remote: Pid): string {
  return `${local.id} ${remote.id} ${remote.serial}`;
}
