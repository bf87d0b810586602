// The workers that a pool lends to the node's connections, in shared memory. Each worker has a slot,
// and whoever moves its state by compare-and-swap owns the next step:
//
//   held     the pool has the worker, and lends it when its queue is empty    -> free
//   free     a connection may claim it, or the pool recall it                 -> claimed, held
//   claimed  a call is on its way to the worker's group                       -> running
//   running  the function runs                                                -> free, or held if recalled
//   failed   the call overran or the worker has exited. Only the pool moves it on
//
// The state's word also counts the claims, so that a late step cannot touch a later call. Whoever
// makes the step that ends a call also counts it, and so each is counted once.

import type { Ref } from "../../term/mod.ts";
import type { CounterTable } from "../counters.ts";
import { PoolCounters } from "./counters.ts";

/** How many of a pool's workers can be lent. The rest take only the calls of its queue. */
const SLOTS = 256;
// How many of the latest requests to reach the queue are remembered, by their keys.
const RECEIPTS = 1024;

// The words of a table.
const POOL = 0;
const TIMEOUT = 1;
const MAX_QUEUED = 2;
const SLOTS_USED = 3;
const POOL_BELL = 4;
const CONNECTIONS_BELL = 5;
const ROUNDS = 6;
const COUNTERS_ROW = 7;
const RECEIVED = 8;
const FIRST_SLOT = RECEIVED + RECEIPTS;

// The words of a slot.
const STATE = 0;
const SCHEDULER = 1;
const WORKER = 2;
const CALL = 3;
const TIME_LEFT = 4;
// The count of the claim that `TIME_LEFT` is about, plus RUNNING so that it is never 0.
const TIMED = 5;
const SLOT_WORDS = 6;

/** The bytes of one pool's table. */
export const TABLE_BYTES = (FIRST_SLOT + SLOTS * SLOT_WORDS) * 4;

const [HELD, FREE, CLAIMED, RUNNING, FAILED] = [0, 1, 2, 3, 4];
const PHASE = 7;
const RECALLED = 8;
const ONE_CLAIM = 16;
const UNLIMITED = 2 ** 31 - 1;

/** One call's hold on a slot. */
export interface Claim {
  readonly slot: number;
  /** The slot's count of claims. */
  readonly count: number;
  readonly scheduler: number;
  /** The id of the worker's process. */
  readonly worker: number;
}

/** One isolate's view of a pool's table. */
export class PoolSlots {
  readonly #words: Int32Array;
  readonly #loads = new Map<number, number>();
  readonly #counterTable: CounterTable;
  #counters: PoolCounters | undefined;

  /** `id` is never 0, and tells this pool from others that have had the table. */
  constructor(
    readonly id: number,
    memory: SharedArrayBuffer,
    offset: number,
    counters: CounterTable,
  ) {
    this.#counterTable = counters;
    this.#words = new Int32Array(memory, offset, TABLE_BYTES / 4);
  }

  /** Takes the table for this pool, unless another has it. Only the main isolate does. */
  open(limits: { timeout: number; maxQueued: number }): boolean {
    if (this.#words[POOL] !== 0) return false;
    this.#words[TIMEOUT] = Math.min(Math.ceil(limits.timeout), UNLIMITED);
    this.#words[MAX_QUEUED] = Math.min(limits.maxQueued, UNLIMITED);
    Atomics.store(this.#words, POOL, this.id);
    return true;
  }

  /** Gives up the table, and wakes all who wait on it. */
  close(): void {
    for (let slot = 0; slot < this.#used; slot++) this.vacate(slot);
    Atomics.store(this.#words, SLOTS_USED, 0);
    Atomics.store(this.#words, POOL, 0);
    this.wakePool();
    this.wakeConnections();
  }

  get isOpen(): boolean {
    return Atomics.load(this.#words, POOL) === this.id;
  }

  get timeout(): number {
    return this.#words[TIMEOUT] === UNLIMITED ? Infinity : this.#words[TIMEOUT];
  }

  get maxQueued(): number {
    return this.#words[MAX_QUEUED];
  }

  /** The pool's counters. */
  get counters(): PoolCounters {
    const row = Atomics.load(this.#words, COUNTERS_ROW);
    if (this.#counters?.row !== row) this.#counters = new PoolCounters(this.#counterTable, row);
    return this.#counters;
  }

  /** The pool sets them before it lends a worker. */
  set counters({ row }: PoolCounters) {
    Atomics.store(this.#words, COUNTERS_ROW, row);
  }

  get #used(): number {
    return Atomics.load(this.#words, SLOTS_USED);
  }

  #get(slot: number, word: number): number {
    return Atomics.load(this.#words, FIRST_SLOT + slot * SLOT_WORDS + word);
  }

  #set(slot: number, word: number, value: number): void {
    Atomics.store(this.#words, FIRST_SLOT + slot * SLOT_WORDS + word, value);
  }

  #swap(slot: number, from: number, to: number): boolean {
    return Atomics.compareExchange(this.#words, FIRST_SLOT + slot * SLOT_WORDS, from, to) === from;
  }

  /** Moves a slot on, if the claim still holds it in one of the phases from `first` to `last`. */
  #move(claim: Pick<Claim, "slot" | "count">, first: number, last: number, to: number): boolean {
    for (;;) {
      const state = this.#get(claim.slot, STATE);
      const phase = state & PHASE;
      if (countOf(state) !== claim.count || phase < first || phase > last) return false;
      const isForPool = to === FREE && (state & RECALLED) !== 0;
      if (!this.#swap(claim.slot, state, isForPool ? claim.count : state - phase + to)) continue;
      if (isForPool || to === FAILED) this.wakePool();
      else if (to === FREE) this.wakeConnections();
      return true;
    }
  }

  // The pool's steps.

  /** Gives a worker a slot, if there is one left. */
  seat(scheduler: number, worker: number): number | undefined {
    let slot = 0;
    while (slot < this.#used && this.#get(slot, SCHEDULER) !== 0) slot++;
    if (slot === SLOTS) return undefined;
    this.#set(slot, WORKER, worker);
    this.#set(slot, SCHEDULER, scheduler);
    if (slot === this.#used) Atomics.store(this.#words, SLOTS_USED, slot + 1);
    return slot;
  }

  /** Empties the slot of a worker that has gone. */
  vacate(slot: number): void {
    let state: number;
    do state = this.#get(slot, STATE); while (!this.#swap(slot, state, countOf(state)));
    this.#set(slot, SCHEDULER, 0);
    const phase = state & PHASE;
    if (phase === CLAIMED || phase === RUNNING) this.counters.ended("worker_exit");
  }

  /** Lends a worker that the pool holds. */
  lend(slot: number): void {
    this.#set(slot, STATE, countOf(this.#get(slot, STATE)) + FREE);
  }

  /** Takes a worker back. One that is `busy` comes back after its call, and wakes the pool then. */
  recall(slot: number): "held" | "busy" | "failed" {
    for (;;) {
      const state = this.#get(slot, STATE);
      const phase = state & PHASE;
      if (phase === FAILED) return "failed";
      if (phase === HELD || phase === FREE) {
        if (this.#swap(slot, state, countOf(state))) return "held";
      } else if (this.#swap(slot, state, state | RECALLED)) return "busy";
    }
  }

  /** Undoes the recall of a worker, if it is still busy. */
  extend(slot: number): boolean {
    const state = this.#get(slot, STATE);
    const phase = state & PHASE;
    return (phase === CLAIMED || phase === RUNNING) && this.#swap(slot, state, state & ~RECALLED);
  }

  /** The time that a call had left when its connection closed, if that has happened. */
  timeLeft(slot: number): number | undefined {
    const isTimed = this.#get(slot, TIMED) === countOf(this.#get(slot, STATE)) + RUNNING;
    return isTimed ? this.#get(slot, TIME_LEFT) : undefined;
  }

  /** Notes that the request with this reference has reached the pool's queue. */
  noteReceived(ref: Ref): void {
    Atomics.store(this.#words, RECEIVED + (keyOf(ref) >>> 0) % RECEIPTS, keyOf(ref));
  }

  /** Notes that the pool has woken, which shows that its isolate is not busy. */
  noteRound(): void {
    Atomics.add(this.#words, ROUNDS, 1);
    this.wakeConnections();
  }

  // A connection's steps.

  /** Whether a request has reached the pool's queue. A later one can wipe out the receipt. */
  wasReceived(ref: Ref): boolean {
    return Atomics.load(this.#words, RECEIVED + (keyOf(ref) >>> 0) % RECEIPTS) === keyOf(ref);
  }

  /** How often the pool has woken. */
  get rounds(): number {
    return Atomics.load(this.#words, ROUNDS);
  }

  /** Claims a free worker of the least busy group, for the request with this reference. */
  claim(ref: Ref): Claim | undefined {
    for (let slot; (slot = this.#bestFree()) !== undefined;) {
      const state = this.#get(slot, STATE);
      const count = countOf(state) + ONE_CLAIM | 0;
      const [scheduler, worker] = [this.#get(slot, SCHEDULER), this.#get(slot, WORKER)];
      if ((state & PHASE) !== FREE || !this.#swap(slot, state, count + CLAIMED)) continue;
      this.#set(slot, CALL, keyOf(ref));
      return { slot, count, scheduler, worker };
    }
    return undefined;
  }

  #bestFree(): number | undefined {
    const [used, loads] = [this.#used, this.#loads];
    if (loads.size > 0) loads.clear();
    for (let slot = 0; slot < used; slot++) {
      const phase = this.#get(slot, STATE) & PHASE;
      if (phase === FREE) continue;
      const scheduler = this.#get(slot, SCHEDULER);
      // A group in which a call has failed may be stuck.
      loads.set(scheduler, (loads.get(scheduler) ?? 0) + (phase === FAILED ? Infinity : 1));
    }
    let [best, least]: [number | undefined, number] = [undefined, Infinity];
    for (let slot = 0; slot < used && least > 0; slot++) {
      if ((this.#get(slot, STATE) & PHASE) !== FREE) continue;
      const load = loads.get(this.#get(slot, SCHEDULER)) ?? 0;
      if (load < least) [best, least] = [slot, load];
    }
    return best;
  }

  /** Undoes a claim whose function has not started, and now never will. */
  revoke(claim: Claim): boolean {
    return this.#move(claim, CLAIMED, CLAIMED, FREE);
  }

  /**
   * Has the pool replace the worker. Returns false if the call was over already. A call that
   * has no `outcome` goes on to another worker.
   */
  fail(claim: Claim, outcome?: "timeout" | "worker_exit"): boolean {
    if (!this.#move(claim, CLAIMED, RUNNING, FAILED)) return false;
    if (outcome) this.counters.ended(outcome, outcome === "timeout" ? this.timeout : undefined);
    return true;
  }

  /** Leaves it to the pool to time a call. */
  handOver(claim: Claim, timeLeft: number): void {
    if (countOf(this.#get(claim.slot, STATE)) !== claim.count) return;
    this.#set(claim.slot, TIME_LEFT, Math.max(0, Math.ceil(timeLeft)));
    this.#set(claim.slot, TIMED, claim.count + RUNNING);
    this.wakePool();
  }

  // A worker's steps.

  /** Starts the call that was claimed for a request, unless the claim has ended. */
  start(scheduler: number, ref: Ref): Claim | undefined {
    const key = keyOf(ref);
    for (let slot = 0, used = this.#used; slot < used; slot++) {
      const count = countOf(this.#get(slot, STATE));
      if (this.#get(slot, CALL) !== key || this.#get(slot, SCHEDULER) !== scheduler) continue;
      const claim = { slot, count, scheduler, worker: this.#get(slot, WORKER) };
      if (this.#move(claim, CLAIMED, CLAIMED, RUNNING)) return claim;
    }
    return undefined;
  }

  /** Whether a call has been failed, and its worker not yet replaced. */
  hasFailed(claim: Claim): boolean {
    return (this.#get(claim.slot, STATE) & ~RECALLED) === claim.count + FAILED;
  }

  /** Frees the worker of a call that has ended in time, after `time` milliseconds. */
  finish(claim: Claim, time: number): void {
    if (this.#move(claim, RUNNING, RUNNING, FREE)) this.counters.ended("answered", time);
  }

  // Waking. A waiter reads its bell, then looks at the table, and then waits with what it had read.

  get poolBell(): number {
    return Atomics.load(this.#words, POOL_BELL);
  }

  get connectionsBell(): number {
    return Atomics.load(this.#words, CONNECTIONS_BELL);
  }

  wakePool(): void {
    Atomics.add(this.#words, POOL_BELL, 1);
    Atomics.notify(this.#words, POOL_BELL);
  }

  wakeConnections(): void {
    Atomics.add(this.#words, CONNECTIONS_BELL, 1);
    Atomics.notify(this.#words, CONNECTIONS_BELL);
  }

  async poolWoken(bell: number): Promise<void> {
    await Atomics.waitAsync(this.#words, POOL_BELL, bell).value;
  }

  async connectionsWoken(bell: number): Promise<void> {
    await Atomics.waitAsync(this.#words, CONNECTIONS_BELL, bell).value;
  }
}

function countOf(state: number): number {
  return state & -ONE_CLAIM;
}

function keyOf({ words, creation }: Ref): number {
  let key = creation;
  for (const word of words) key = Math.imul(key ^ key >>> 15, 0x9e3779b1) + word | 0;
  return key;
}
