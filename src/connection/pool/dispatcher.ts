// Hands one connection's calls for one pool straight to the workers that the pool has lent. A call
// that finds none free waits here for a moment, still encoded, as it might have in the network. Then
// it goes to the pool's own queue, which applies the limits and watches the caller.

import { clock, type Timer } from "../../base/clock.ts";
import { Queue } from "../../base/queue.ts";
import type { Signal, SignalOf } from "../../protocol/signal.ts";
import { MAIN } from "../../ring/hub.ts";
import { type Atom, atom, type Pid, type Ref, type Term, tuple } from "../../term/mod.ts";
import type { GroupObligations, PooledCall } from "../group_obligations.ts";
import type { SchedulerLink } from "../scheduler_link.ts";
import type { Claim, PoolSlots } from "./slots.ts";

const MAX_WAIT = 10;
const MAX_WAITING_BYTES = 4 * 2 ** 20;
const [ERROR, POOL_ERROR, TIMEOUT, WORKER_EXIT] = ["error", "pool_error", "timeout", "worker_exit"]
  .map((name) => atom(name));

/** A spawn request for a pool's module. Its arrays are the router's, unless it has been copied. */
export interface PoolRequest {
  readonly signal: SignalOf<"spawnRequest">;
  /** What an `erpc` call tags its result with. Any other request has none, and goes to the pool. */
  readonly tag: Term | undefined;
  readonly frame: Uint8Array;
  /** The entries of the atom cache that the frame uses. */
  readonly atoms: { readonly refs: readonly Atom[]; readonly used: Uint16Array } | undefined;
}

/** What a dispatcher needs from its router. */
export interface DispatcherOwner {
  /** The link to a scheduler, unless that one has gone. */
  linkIfAlive(scheduler: number): SchedulerLink | undefined;
  /** A pid of a scheduler that no process has. */
  unusedPid(scheduler: number): Pid;
  pass(request: PoolRequest, link: SchedulerLink): void;
  /** Sends the peer signals that no scheduler will. */
  answer(signals: Iterable<Signal>): void;
}

interface Running extends PooledCall {
  readonly ref: Ref;
  readonly claim: Claim;
  readonly due: number;
  readonly obligations: GroupObligations;
}

/** The calls of one connection to one pool. */
export class Dispatcher {
  readonly #owner: DispatcherOwner;
  readonly #waiting = new Queue<{ request: PoolRequest; since: number }>();
  // By slot, and oldest first, so that one timer serves all.
  readonly #running = new Map<number, Running>();
  #waitingBytes = 0;
  // No call may overtake a request that is on its way to the pool's queue. The pool confirms only
  // calls, so after anything else the next call follows that way too.
  #ahead: Ref | "unknown" | undefined = "unknown";
  #enqueuedAt = 0;
  // The pool's count of rounds when it was told that calls had waited too long.
  #askedAt: number | undefined;
  #isListening = false;
  #waitTimer: Timer | undefined;
  #overrunTimer: Timer | undefined;

  constructor(readonly slots: PoolSlots, owner: DispatcherOwner) {
    this.#owner = owner;
  }

  /** Takes the peer's next request. */
  take(request: PoolRequest): void {
    if (request.tag !== undefined && this.#ahead !== "unknown") {
      this.#runWaiting();
      if (this.#waiting.length === 0 && this.#run(request)) return;
      // Nor does the pool confirm a call that fails before its queue, as that of a missing function.
      const mayConfirm = this.#ahead === undefined || clock.now() - this.#enqueuedAt < MAX_WAIT;
      const hasRoom = this.#waiting.length < this.slots.maxQueued &&
        this.#waitingBytes < MAX_WAITING_BYTES;
      if (mayConfirm && hasRoom) return this.#keep(request);
    }
    this.flush();
    this.#enqueue(request);
  }

  /** Notes that the main isolate has been sent what may be a request for the pool. */
  keepBehind(): void {
    this.flush();
    this.#ahead = "unknown";
  }

  /** Sends the calls that wait here to the pool's queue. */
  flush(): void {
    while (this.#waiting.length > 0) this.#enqueue(this.#next());
  }

  #enqueue(request: PoolRequest): void {
    this.#ahead = request.tag === undefined ? "unknown" : request.signal.ref;
    this.#enqueuedAt = clock.now();
    this.#owner.pass(request, this.#owner.linkIfAlive(MAIN)!);
  }

  #keep({ signal, tag, frame, atoms }: PoolRequest): void {
    atoms &&= { refs: [...atoms.refs], used: atoms.used.slice(0, atoms.refs.length) };
    const request = { signal, tag, frame: new Uint8Array(frame), atoms };
    this.#waiting.push({ request, since: clock.now() });
    this.#waitingBytes += frame.length;
    this.#waitTimer ??= clock.after(MAX_WAIT, () => this.#checkWait());
    if (!this.#isListening) this.#listen();
  }

  #next(): PoolRequest {
    const { request, since } = this.#waiting.take();
    if (this.slots.isOpen) this.slots.counters.waited(clock.now() - since);
    this.#waitingBytes -= request.frame.length;
    if (this.#waiting.length === 0) this.#askedAt = undefined;
    return request;
  }

  #runWaiting(): void {
    while (this.#waiting.length > 0 && this.#run(this.#waiting.at(0).request)) this.#next();
  }

  async #listen(): Promise<void> {
    const { slots } = this;
    this.#isListening = true;
    while (this.#waiting.length > 0) {
      const bell = slots.connectionsBell;
      this.#runWaiting();
      if (!slots.isOpen || (this.#askedAt ?? slots.rounds) !== slots.rounds) this.flush();
      if (this.#waiting.length > 0) await slots.connectionsWoken(bell);
    }
    this.#isListening = false;
  }

  // The calls move only once the pool has woken. While its isolate is busy they are better off here.
  #checkWait(): void {
    this.#waitTimer = undefined;
    if (this.#waiting.length === 0 || this.#askedAt !== undefined) return;
    const left = this.#waiting.at(0).since + MAX_WAIT - clock.now();
    if (left > 0) return void (this.#waitTimer = clock.after(left, () => this.#checkWait()));
    this.#askedAt = this.slots.rounds;
    this.slots.wakePool();
  }

  /** Hands a call to a free worker, if there is one and no earlier request is behind. */
  #run(request: PoolRequest): boolean {
    const { slots } = this;
    if (!slots.isOpen || this.#ahead === "unknown") return false;
    if (this.#ahead !== undefined && !slots.wasReceived(this.#ahead)) return false;
    this.#ahead = undefined;
    const { tag, signal: { ref } } = request;
    const claim = slots.claim(ref);
    if (claim === undefined) return false;
    const link = this.#owner.linkIfAlive(claim.scheduler);
    if (link === undefined) {
      slots.fail(claim);
      return this.#run(request);
    }
    const call: Running = {
      ref,
      claim,
      due: clock.now() + slots.timeout,
      obligations: link.obligations!,
      standIn: () => this.#owner.unusedPid(claim.scheduler),
      lost(reason): Term {
        // The pool counts a call that had started, when it empties the slot.
        if (slots.revoke(claim)) slots.counters.ended("worker_exit");
        return failure(tag!, tuple(WORKER_EXIT, reason));
      },
      late: () => failure(tag!, TIMEOUT),
      ended: () => void slots.revoke(claim),
    };
    // A function can outlive its answer or its caller, so only the worker's next call ends the timing.
    this.#running.delete(claim.slot);
    this.#running.set(claim.slot, call);
    call.obligations.expect(ref, call);
    if (call.due < Infinity) {
      this.#overrunTimer ??= clock.after(slots.timeout, () => this.#checkOverruns());
    }
    this.#owner.pass(request, link);
    return true;
  }

  // The worker's group may be stuck, so the connection answers a call that overruns.
  #checkOverruns(): void {
    this.#overrunTimer = undefined;
    for (const call of this.#running.values()) {
      const left = call.due - clock.now();
      if (left > 0) {
        return void (this.#overrunTimer = clock.after(left, () => this.#checkOverruns()));
      }
      this.#running.delete(call.claim.slot);
      if (!this.slots.fail(call.claim, "timeout")) continue;
      this.#owner.answer(call.obligations.overrun(call.ref));
    }
  }

  /** Drops the calls that have not started, and leaves those that have to the pool. */
  close(): void {
    this.#waitTimer?.cancel();
    this.#overrunTimer?.cancel();
    while (this.#waiting.length > 0) this.#next();
    for (const { claim, due } of this.#running.values()) {
      if (!this.slots.revoke(claim) && due < Infinity) {
        this.slots.handOver(claim, due - clock.now());
      }
    }
    this.#running.clear();
    if (this.#isListening) this.slots.wakeConnections();
  }
}

/** The exit reason by which an `erpc` call raises `error({pool_error, Why})`. */
function failure(tag: Term, why: Term): Term {
  return tuple(tag, ERROR, tuple(POOL_ERROR, why), []);
}
