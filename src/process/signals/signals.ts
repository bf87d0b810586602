// What a scheduler does with each signal that reaches it, from wherever it came.

import { malformed } from "../../protocol/errors.ts";
import { Kind, type Outgoing, type Signal, type SignalOf, Spawned } from "../../protocol/signal.ts";
import { copyTerm } from "../../term/internal.ts";
import {
  type Atom,
  atom,
  ImproperList,
  Pid,
  Ref,
  type Term,
  Tuple,
  tuple,
} from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import { checkCongestion } from "../backpressure/congestion.ts";
import { demonitorRenamed } from "../names.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Scheduler } from "../scheduler.ts";
import { PendingRequest } from "../wait/watch.ts";
import { ACTIVE } from "./links.ts";
import { Listening } from "./monitors.ts";

const LOGGER_PROXY = atom("logger_proxy");

/** The services that ignore other nodes' exit signals, since a restart would lose what they hold. */
export const SHIELDED: WeakSet<Proc> = new WeakSet();

/** Sees signals before the processes that they are for. Each method returns whether it took one. */
export interface SignalInterceptor {
  /** The process in whose mailbox it keeps what it takes. */
  readonly owner: Proc;
  /** A message of `size` bytes to a pid or a name. */
  message(
    from: Pid | undefined,
    to: Pid | Atom,
    message: Term,
    size: number,
    peer: Peer | undefined,
  ): boolean;
  /** Any other signal to a process, once its sender has been checked. */
  signal(signal: Signal, peer: Peer | undefined): boolean;
}

/** Acts on a signal of about `size` bytes, which is from `peer` or else from this scheduler. */
export function handleSignal(
  scheduler: Scheduler,
  signal: Signal,
  peer: Peer | undefined,
  size = 0,
): void {
  if (signal.kind === Kind.message) {
    return deliver(scheduler, signal.from, signal.to, signal.body, peer, size);
  }
  if (peer !== undefined) {
    if (peer.gone) return;
    const { from, kind } = signal;
    const anyone = kind === Kind.exit2 || kind === Kind.groupLeader;
    if (from instanceof Pid && from.node !== peer.node && !anyone) {
      throw malformed(`a signal in the name of ${from.node}`);
    }
  }
  switch (signal.kind) {
    case Kind.spawnRequest:
      return scheduler.hooks.serveSpawn(signal, peer);
    case Kind.spawnReply:
      return spawnReplied(scheduler, signal, peer);
    case Kind.down:
      return scheduler.watchOf(signal.ref)?.down(signal.body);
  }
  if (scheduler.interceptor?.signal(signal, peer)) return;
  // Of all references, only an alias stands for a process.
  if (signal.to instanceof Ref && !scheduler.watchOf(signal.to)?.listener.message) return;
  const process = scheduler.processAt(signal.to);
  if (signal.kind === Kind.demonitor) {
    if (!process?.dropWatcher(signal.ref)) demonitorRenamed(scheduler, signal.ref);
    return;
  }
  if (process === undefined) return answerFor(scheduler, signal, ATOMS.noproc, peer);
  switch (signal.kind) {
    case Kind.monitor:
      return process.addWatcher(signal.ref, signal.from, signal.to, peer);
    case Kind.link:
      if (process.links?.get(signal.from) === undefined) process.addLink(signal.from, peer);
      return;
    case Kind.unlink:
      if (process.links?.get(signal.from) === ACTIVE) process.links.delete(signal.from);
      return answerFor(scheduler, signal, ATOMS.noproc, peer);
    case Kind.unlinkAck:
      if (process.links?.get(signal.from) === signal.body) process.links.delete(signal.from);
      return;
    case Kind.exit:
      if (process.links?.get(signal.from) !== ACTIVE) return;
      process.links.delete(signal.from);
      return exitSignal(process, signal.from, signal.body);
    case Kind.exit2:
      if (SHIELDED.has(process) && peer !== undefined && peer.node !== scheduler.node) return;
      if (signal.body === ATOMS.kill) return process.terminate(ATOMS.killed);
      return exitSignal(process, signal.from, signal.body);
    case Kind.groupLeader:
      process.groupLeader = signal.from;
  }
}

/** Puts a message where it belongs, or drops it. */
function deliver(
  scheduler: Scheduler,
  from: Pid | undefined,
  to: Pid | Atom | Ref,
  message: Term,
  peer: Peer | undefined,
  size: number,
): void {
  if (to instanceof Ref) {
    const watch = scheduler.watchOf(to);
    if (watch === undefined) return;
    const before = watch.owner.mailbox.length;
    watch.listener.message?.(message, size);
    return checkCongestion(watch.owner, before, peer);
  }
  // A C node or an old server answers a call at the caller's pid, whatever the tag asks for.
  if (message instanceof Tuple && message.elements[0] instanceof ImproperList) {
    const { tail } = message.elements[0];
    if (tail instanceof Ref && scheduler.isCallRef(tail)) {
      return deliver(scheduler, from, tail, message, peer, size);
    }
  }
  if (to === LOGGER_PROXY && peer !== undefined && !scheduler.names.has(to)) {
    if (scheduler.hooks.serveLog(peer.node, message)) return;
  }
  const { interceptor } = scheduler;
  if (interceptor !== undefined) {
    const before = interceptor.owner.mailbox.length;
    if (interceptor.message(from, to, message, size, peer)) {
      return checkCongestion(interceptor.owner, before, peer);
    }
  }
  const process = scheduler.processAt(to);
  if (process === undefined) return;
  const before = process.mailbox.length;
  const isOwn = peer === undefined && from === process.pid;
  process.mailbox.put(message, size, isOwn ? undefined : process.mailboxLimit);
  checkCongestion(process, before, peer);
}

function exitSignal(process: Proc, from: Pid, reason: Term): void {
  if (from.node !== process.pid.node && SHIELDED.has(process)) return;
  if (process.trapsExits) {
    process.onTrapped?.(from, reason);
    process.mailbox.put(tuple(ATOMS.EXIT, from, reason));
  } else if (reason !== ATOMS.normal || from === process.pid) process.terminate(reason);
}

/** Sends the answer that a signal gets when no process is there to take it. */
export function answerFor(
  scheduler: Scheduler,
  signal: Outgoing,
  why: Atom,
  peer: Peer | undefined,
): void {
  // The answer goes in the name of the process that has gone, and so behind what that one had sent.
  const sender = signal.to instanceof Pid ? signal.to.id : 0;
  let answer: Signal;
  if (signal.kind === Kind.monitor) {
    answer = { kind: Kind.down, from: signal.to, to: signal.from, ref: signal.ref, body: why };
  } else if (signal.kind === Kind.link) {
    answer = { kind: Kind.exit, from: signal.to, to: signal.from, ref: undefined, body: why };
  } else if (signal.kind === Kind.unlink && signal.body !== 0) {
    const { from, to, body } = signal;
    answer = { kind: Kind.unlinkAck, from: to, to: from, ref: undefined, body };
  } else if (signal.kind === Kind.spawnRequest) {
    answer = { kind: Kind.spawnReply, from: why, to: signal.from, ref: signal.ref, body: 0 };
  } else return;
  scheduler.post(answer, sender, peer);
}

function spawnReplied(
  scheduler: Scheduler,
  { from: child, to: parent, ref, body: flags }: SignalOf<"spawnReply">,
  peer: Peer | undefined,
): void {
  const watch = scheduler.watchOf(ref);
  if (watch !== undefined) {
    if (flags & Spawned.link && child instanceof Pid) watch.owner.addLink(child, peer);
    return watch.spawned(child, flags);
  }
  // Whoever asked has given up or exited, so what was set up for it is undone.
  if (!(child instanceof Pid)) return;
  const undo = (signal: Signal): void => scheduler.post(signal, parent.id, peer);
  if (flags & Spawned.monitor) {
    undo({ kind: Kind.demonitor, from: parent, to: child, ref, body: undefined });
  }
  if (flags & Spawned.link) {
    undo({ kind: Kind.exit, from: parent, to: child, ref: undefined, body: ATOMS.abandoned });
  }
}

/** Fires every monitor and link that crossed to a peer which has gone, and forgets its own. */
export function handlePeerDown(
  scheduler: Scheduler,
  peer: Peer,
  reason: Term,
  cause: Error | undefined,
): void {
  for (const process of [...scheduler.withRemoteLinks]) {
    for (const [ref, watcher] of process.watchers?.entries() ?? []) {
      if (watcher.peer === peer) process.dropWatcher(ref);
    }
    const watches = [];
    for (let resource = process.resources; resource !== undefined; resource = resource.next) {
      const listens = resource instanceof Listening || resource instanceof PendingRequest;
      if (listens && (resource as Listening).watch.peer === peer) {
        watches.push((resource as Listening).watch);
      }
    }
    for (const watch of watches.reverse()) if (process.alive) watch.down(copyTerm(reason), cause);
    for (const [pid, state] of process.links?.entries() ?? []) {
      if (!peer.owns(pid) || !process.alive) continue;
      process.links?.delete(pid);
      if (state === ACTIVE) exitSignal(process, pid, copyTerm(reason));
    }
  }
}
