// Turns the signals for a C node into envelopes. One process stands for every name and pid of the
// node: its mailbox is the queue, and it holds their monitors, so that these fire when the node closes.

import type { Peer } from "../process/peer/peer.ts";
import type { Proc } from "../process/process.ts";
import { Caller } from "../process/rpc/caller.ts";
import type { SignalInterceptor } from "../process/signals/signals.ts";
import { Kind, type Signal } from "../protocol/signal.ts";
import { elementsOf } from "../term/internal.ts";
import { Atom, atom, encode, equals, Pid, type Ref, type Term, Tuple } from "../term/mod.ts";
import type { Envelope, IncomingCall } from "./types.ts";

const NET_KERNEL = atom("net_kernel");
const IS_AUTH = atom("is_auth");

/** Takes the signals of a C node before its scheduler delivers them. */
export class EnvelopeInterceptor implements SignalInterceptor {
  readonly owner: Proc;

  constructor(self: Proc) {
    this.owner = self;
    self.trapsExits = true;
    self.mailbox.holdsTerms = false;
  }

  /** Adds an envelope to the queue. */
  put(envelope: Envelope, size = 0): void {
    if (this.owner.alive) this.owner.mailbox.put(envelope as unknown as Term, size);
  }

  message(
    from: Pid | undefined,
    to: Pid | Atom,
    message: Term,
    size: number,
    peer: Peer | undefined,
  ): boolean {
    const self = this.owner;
    const node = (peer?.node ?? self.pid.node).name;
    const call = callIn(self, message);
    if (to instanceof Atom) {
      if (to === NET_KERNEL && elementsOf(call?.request)[0] === IS_AUTH) return false;
      this.put(
        { type: "reg_send", node, from: from!, to: to.name, message, ...call && { call } },
        size,
      );
      return true;
    }
    if (!this.#standsFor(to)) return false;
    this.put({ type: "send", node, from, to, message, ...call && { call } }, size);
    return true;
  }

  signal(signal: Signal, peer: Peer | undefined): boolean {
    const self = this.owner;
    if (!self.alive || !this.#standsFor(signal.to)) return false;
    if (signal.kind === Kind.monitor) {
      self.addWatcher(signal.ref, signal.from, signal.to, peer);
      return true;
    }
    if (signal.kind === Kind.demonitor) {
      self.watchers?.delete(signal.ref);
      return true;
    }
    const { from, to } = signal;
    if (!(from instanceof Pid && to instanceof Pid)) return false;
    const node = (peer?.node ?? from.node).name;
    // The scheduler keeps the links of the node's own pid. Those of other pids are only reported.
    const own = equals(to, self.pid);
    switch (signal.kind) {
      case Kind.link:
        this.put({ type: "link", node, from, to });
        return !own;
      case Kind.unlink:
        this.put({ type: "unlink", node, from, to });
        // The scheduler acknowledges the unlink.
        return false;
      case Kind.exit:
        if (own) return false;
        this.put({ type: "exit", node, from, to, reason: signal.body, linked: true });
        return true;
      case Kind.exit2:
        this.put({ type: "exit", node, from, to, reason: signal.body, linked: false });
        return true;
      default:
        return false;
    }
  }

  #isOurs({ node, creation }: Pid): boolean {
    return node === this.owner.pid.node && creation === this.owner.pid.creation;
  }

  // The node's own helpers keep their pids even when they have ended: a finished rpc's group leader
  // must be seen to be gone, or whoever prints to it waits for ever.
  #standsFor(to: Pid | Atom | Ref): boolean {
    if (!(to instanceof Pid)) return to instanceof Atom;
    return equals(to, this.owner.pid) || (this.#isOurs(to) && !this.owner.scheduler.hasMade(to));
  }
}

function callIn(self: Proc, message: Term): IncomingCall | undefined {
  const caller = Caller.ofCall(self.self, message);
  return caller && { request: elementsOf(message)[2], reply: (value) => caller.reply(value) };
}

/** The envelope for what was taken from the mailbox, where links leave `{'EXIT', From, Reason}`. */
export function envelopeOf(taken: unknown, to: Pid): Envelope {
  if (!(taken instanceof Tuple)) return taken as Envelope;
  const [, from, reason] = taken.elements as [Atom, Pid, Term];
  return { type: "exit", node: from.node.name, from, to, reason, linked: true };
}

/** An envelope with its payloads as external terms. On the wire they can lean on the atom cache. */
export function withBytes(envelope: Envelope): Envelope<Uint8Array> {
  if (envelope.type === "exit") return { ...envelope, reason: encode(envelope.reason) };
  if (envelope.type !== "send" && envelope.type !== "reg_send") return envelope;
  const { call, ...rest } = envelope;
  const encoded = { ...rest, message: encode(envelope.message) };
  return call ? { ...encoded, call: { ...call, request: encode(call.request) } } : encoded;
}
