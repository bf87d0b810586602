// A reference that a process listens on. Monitors, aliases, calls and spawn requests are all this:
// the reference may be an alias, may name a monitor, or both, and the listener says what then happens.

import { Kind, type Spawn, Spawned } from "../../protocol/signal.ts";
import { Atom, Pid, type Ref, type Schema, type Term } from "../../term/mod.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Target } from "../scheduler.ts";
import { keepCarrier } from "../trace/carriers.ts";
import { errorType } from "../trace/spans.ts";
import type { Span } from "../trace/tracer.ts";
import type { Awaiting } from "./resource.ts";
import { Wait } from "./wait.ts";

/**
 * A wait for an answer that comes to a reference, and not through the mailbox. So its cost does not
 * depend on how many messages wait, and an answer that comes too late is dropped.
 */
export abstract class PendingRequest<T> extends Wait<T, Proc> implements WatchListener {
  readonly watch: Watch;
  #span: Span | undefined = undefined;

  constructor(owner: Proc, timeout: number, signal: AbortSignal | undefined) {
    super(owner, timeout, signal);
    this.watch = new Watch(owner, this, true);
  }

  override get awaited(): Awaiting {
    return this.watch;
  }

  abstract down(reason: Term, cause: Error | undefined): void;

  /** The promise of the answer, converted by a schema if there is one. */
  as(this: PendingRequest<Term>, schema: Schema<unknown> | undefined): Promise<unknown> {
    return schema ? this.promise.then((term) => schema.fromTerm(term)) : this.promise;
  }

  /** Makes a span last as long as the wait, and the parent of the span that serves the request. */
  trace(span: Span): void {
    this.#span = span;
    keepCarrier(this.watch.ref, span.carrier);
  }

  override reject(error: unknown): void {
    this.#span?.fail(errorType(error));
    super.reject(error);
  }

  protected override released(): void {
    super.released();
    this.#span?.end();
    this.watch.close();
  }
}

/** Hears what comes to a watch. */
export interface WatchListener {
  /** A message of `size` bytes to the reference. Without this method, the reference is no alias. */
  message?(body: Term, size: number): void;
  /** What was monitored is gone. `cause` says why, if a connection failed. */
  down?(reason: Term, cause: Error | undefined): void;
  /** A spawn request has been answered, with the pid or with an error. */
  spawned?(result: Pid | Atom): void;
}

/** A reference that is listened on. */
export class Watch {
  readonly ref: Ref;
  /** Who must hear a demonitor. Undefined while there is none, or the pid is not yet known. */
  target: Pid | Atom | undefined = undefined;
  /** The peer whose loss counts as a `down`. */
  peer: Peer | undefined = undefined;

  constructor(readonly owner: Proc, readonly listener: WatchListener, forCall = false) {
    this.ref = owner.scheduler.makeRef(forCall);
    owner.scheduler.watches.set(this.ref.words[0], this);
  }

  /** Monitors a process, or with no target only its peer. */
  monitor({ to, peer }: { to: Target["to"] | undefined; peer: Peer | undefined }): void {
    const { owner } = this;
    this.peer = peer;
    if (peer !== undefined) owner.noteRemoteLinks();
    if (!(to instanceof Pid || to instanceof Atom)) return peer?.connect();
    this.target = to;
    const signal = { kind: Kind.monitor, from: owner.pid, to, ref: this.ref, body: undefined };
    owner.scheduler.post(signal, owner.id, peer);
  }

  /** Asks a scheduler for a process. The reference then monitors it, if the options ask for that. */
  requestSpawn(peer: Peer | undefined, leader: Pid, body: Spawn<unknown>): void {
    const { owner } = this;
    this.peer = peer;
    if (peer !== undefined) owner.noteRemoteLinks();
    const signal = { kind: Kind.spawnRequest, from: owner.pid, to: leader, ref: this.ref, body };
    owner.scheduler.send(signal, owner, peer);
  }

  /** Takes the reply to `requestSpawn`. */
  spawned(result: Pid | Atom, flags: number): void {
    if (flags & Spawned.monitor) this.target = result;
    this.listener.spawned?.(result);
  }

  /** Takes the end of what was monitored. */
  down(reason: Term, cause?: Error): void {
    this.target = undefined;
    this.close();
    this.listener.down?.(reason, cause);
  }

  /** Stops listening, and undoes the monitor. */
  close(): void {
    const { owner, target, ref } = this;
    if (!owner.scheduler.watches.delete(ref.words[0]) || target === undefined) return;
    const signal = { kind: Kind.demonitor, from: owner.pid, to: target, ref, body: undefined };
    owner.scheduler.post(signal, owner.id, this.peer);
  }
}
