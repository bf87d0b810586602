// A gen_server that hands each call to an idle worker. It answers `{ok, Reply}`, or `{error, Why}`
// with `overload`, `timeout` or `{worker_exit, Reason}`, so that no reply of a worker can be taken
// for a failure of the pool. `{'$pool_resize', Size}` and `'$pool_status'` are for the pool itself.

import { checkInteger } from "../../base/check.ts";
import { type Outcome, PoolCounters } from "../../connection/pool/counters.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief, CallError, ErlangError } from "../../process/errors.ts";
import { exitReasonOf } from "../../process/exception.ts";
import {
  beamletOnly,
  directoryOf,
  registeredName,
  showPool,
  timeOf,
  watchCaller,
} from "../../process/internal.ts";
import type { Caller } from "../../process/rpc/caller.ts";
import type { Releasable } from "../../process/rpc/current_call.ts";
import { untraced } from "../../process/trace/tracer.ts";
import type {
  Address,
  Behaviour,
  Process,
  Sender,
  Startable,
  Timer,
  WaitOptions,
} from "../../process/types.ts";
import { waitForever } from "../../process/wait/wait.ts";
import { elementsOf } from "../../term/internal.ts";
import { type Atom, atom, Ref, type Term, Tuple, tuple } from "../../term/mod.ts";
import { genServer, noReply } from "../gen_server/gen_server.ts";
import { atomKeys } from "../gen_server/sys.ts";
import { INTERRUPTED } from "./interruptible.ts";
import type { Lending } from "./lending.ts";
import { limitsOf, MAX_SIZE, type PoolLimits, type PoolOptions, startsOf } from "./options.ts";
import { type Worker, Workers } from "./workers.ts";

/** Why a call fails when every worker is busy and the queue is full. */
export const OVERLOAD: Atom = atom("overload");
const WORKER_EXIT = atom("worker_exit");
const RESIZE = atom("$pool_resize");
const STATUS = atom("$pool_status");
const EXPIRE = atom("$pool_expire");

/** A call, or a cast if it is from nobody. */
interface Job {
  readonly request: Term;
  readonly from: Caller | undefined;
  readonly arrived: number;
  /** The monitor of the caller, which only a queued call has. */
  watch?: Releasable;
}

class Pool {
  readonly workers: Workers;
  readonly #self: Process;
  readonly #limits: Required<PoolLimits>;
  readonly #queue = new Set<Job>();
  readonly #lending: Lending | undefined;
  readonly #counters: PoolCounters;
  #expiry: Timer | undefined;

  constructor(
    self: Process,
    starts: Startable[],
    limits: Required<PoolLimits>,
    name: string,
    lending?: Lending,
  ) {
    this.#self = self;
    this.#limits = limits;
    const { pools } = directoryOf(self).counters;
    const counters = this.#counters = new PoolCounters(pools, pools.rowOf(name));
    if (lending) lending.slots.counters = counters;
    this.workers = new Workers(
      self,
      starts,
      limits.killTimeout,
      () => this.#drain(),
      counters,
      lending?.slots,
    );
    this.#lending = lending;
    showPool(self, () => ({ ...this.#gauges, row: counters.row, maxQueued: limits.maxQueued }));
    if (lending) this.#serveLoans(lending);
  }

  /** Wakes when a lent worker comes back or fails, or a connection has calls that wait too long. */
  async #serveLoans(lending: Lending): Promise<void> {
    const { slots } = lending;
    this.#self.signal.addEventListener("abort", () => lending.close());
    while (slots.isOpen) {
      const bell = slots.poolBell;
      this.workers.collect();
      this.lend();
      slots.noteRound();
      await slots.poolWoken(bell);
    }
  }

  /** Lends the idle workers, unless a call waits. It follows whatever may have recalled them. */
  lend(): void {
    const lending = this.#lending;
    if (!lending?.slots.isOpen) return;
    if (lending.isWithdrawn) {
      this.workers.collect();
      if (!this.workers.hasLentCalls) lending.settle();
    } else if (this.#queue.size === 0) this.workers.lend();
  }

  get #gauges(): { size: number; idle: number; busy: number; queued: number } {
    const { counts } = this.workers;
    this.lend();
    return { ...counts, queued: this.#queue.size };
  }

  get status(): unknown {
    return atomKeys(this.#gauges);
  }

  submit(request: Term, from?: Caller): void {
    const job: Job = { request, from, arrived: timeOf(this.#self) };
    const worker = this.#queue.size === 0 ? this.workers.take() : undefined;
    if (worker) return void this.#run(job, worker, job.arrived);
    if (this.#queue.size >= this.#limits.maxQueued) return this.#fail(job, OVERLOAD, "overload");
    this.#queue.add(job);
    this.#expiry ??= this.#self.sendAfter(this.#limits.queueTimeout, this.#self.pid, EXPIRE);
    if (!from) return;
    job.watch = watchCaller(this.#self, from.pid, () => {
      if (this.#leaveQueue(job)) this.#counters.ended("abandoned");
      this.lend();
    });
  }

  #leaveQueue(job: Job): boolean {
    if (!this.#queue.delete(job)) return false;
    this.#counters.waited(timeOf(this.#self) - job.arrived);
    return true;
  }

  #dequeue(job: Job): void {
    this.#leaveQueue(job);
    job.watch?.release();
  }

  /** Fails the calls that have waited too long. The oldest is first, so one timer serves all. */
  expire(): void {
    this.#expiry?.cancel();
    this.#expiry = undefined;
    for (const job of this.#queue) {
      const left = job.arrived + this.#limits.queueTimeout - timeOf(this.#self);
      if (left > 0) return void (this.#expiry = this.#self.sendAfter(left, this.#self.pid, EXPIRE));
      this.#dequeue(job);
      this.#fail(job, ATOMS.timeout, "queue_timeout");
    }
  }

  #drain(): void {
    for (const job of this.#queue) {
      const worker = this.workers.take();
      if (worker === undefined) break;
      this.#dequeue(job);
      this.#run(job, worker, timeOf(this.#self));
    }
    this.lend();
  }

  async #run(job: Job, worker: Worker, started: number): Promise<void> {
    try {
      const { timeout } = this.#limits;
      const call = (): Promise<Term> => this.#self.call(worker.pid, job.request, { timeout });
      // A job that has waited is started by the end of another, whose trace is not its own.
      const reply = await (job.from ? job.from.resume(call) : untraced(call));
      this.#counters.ended("answered", timeOf(this.#self) - started);
      job.from?.replyOrWarn(tuple(ATOMS.ok, reply));
      this.workers.release(worker);
    } catch (error) {
      if (this.#self.signal.aborted) return;
      if (!(error instanceof CallError)) {
        // The request could not be sent, and the worker is none the worse.
        this.#fail(job, exitReasonOf(error), "not_sent");
        return this.workers.release(worker);
      }
      const { reason } = error;
      const overran = reason === ATOMS.timeout || reason === INTERRUPTED;
      if (reason === ATOMS.timeout) this.workers.kill(worker);
      this.lend();
      if (overran) this.#fail(job, ATOMS.timeout, "timeout", this.#limits.timeout);
      else this.#fail(job, tuple(WORKER_EXIT, reason), "worker_exit");
    }
  }

  #fail({ from, request }: Job, why: Term, outcome: Outcome, time?: number): void {
    this.#counters.ended(outcome, time);
    if (from) return from.replyOrWarn(tuple(ATOMS.error, why));
    const self = this.#self;
    self.logger.warn(`The pool ${self.pid} failed the cast ${brief(request)}: ${brief(why)}`, {
      kind: "message",
      error: new ErlangError(why),
    });
  }

  async resize(size: Term, from: Caller): Promise<void> {
    if (typeof size !== "number" || !Number.isInteger(size) || size < 1 || size > MAX_SIZE) {
      return from.replyOrWarn(tuple(ATOMS.error, ATOMS.badarg));
    }
    const failed = (error: unknown): Term => tuple(ATOMS.error, exitReasonOf(error));
    from.replyOrWarn(await this.workers.resize(size).then(() => ATOMS.ok, failed));
  }
}

/**
 * Describes a pool: a gen_server that passes each call to one of its workers, and starts them again
 * when they die. It replies `{ok, Reply}`, or `{error, overload | timeout | {worker_exit, Reason}}`.
 *
 * ```ts
 * import { atom, genServer, pool, startNode, tuple } from "@beamlet/node";
 * import assert from "node:assert/strict";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * const doublers = pool({ start: genServer({ handleCall: (n) => Number(n) * 2 }), size: 4 });
 * assert.deepEqual(await node.call(await node.start(doublers), 21), tuple(atom("ok"), 42));
 * ```
 */
export function pool(options: PoolOptions): Behaviour {
  return lendingPool(options);
}

/**
 * A pool of `exposePool`'s workers, which it lends to the connections. It can be started once. Metrics
 * know it by its `module`.
 */
export function lendingPool(options: PoolOptions, module?: string, lending?: Lending): Behaviour {
  const starts = startsOf(options);
  const limits = limitsOf(options, starts.length);
  return genServer<Pool>({
    async init({ self }): Promise<Pool> {
      self.trapExit();
      const state = new Pool(self, starts, limits, module ?? registeredName(self), lending);
      try {
        await state.workers.resize(limits.size);
      } catch (error) {
        await state.workers.stop();
        throw error;
      }
      self.describe(() => state.status);
      return state;
    },
    formatState: (state) => state.status,
    handleCall(request, { state, from }): unknown {
      if (request === STATUS) return state.status;
      const elements = elementsOf(request);
      if (elements[0] === RESIZE && elements.length === 2) {
        state.resize(elements[1], from as Caller);
      } else state.submit(request, from as Caller);
      // A request that came through a connection ends with its reference.
      if (elements[4] instanceof Ref) lending?.slots.noteReceived(elements[4]);
      state.lend();
      return noReply;
    },
    handleCast(request, { state }): void {
      state.submit(request);
      state.lend();
    },
    handleInfo(info, { state }): void {
      if (info === EXPIRE) state.expire();
      else state.workers.handle(info);
      state.lend();
    },
    terminate: (_, { state }) => state.workers.stop(),
  });
}

/**
 * Sets how many workers a pool has, and resolves once the new ones are ready. If one fails to start
 * it rejects with an `ErlangError`, and the pool goes on trying.
 */
export async function resizePool(
  sender: Sender,
  pool: Address,
  size: number,
  options: WaitOptions = {},
): Promise<void> {
  checkInteger("size", size ?? null, 1, MAX_SIZE);
  const reply = await sender.call(
    pool,
    tuple(RESIZE, size),
    beamletOnly(waitForever("resizePool", options)),
  );
  if (reply === ATOMS.ok) return;
  const reason = reply instanceof Tuple ? reply.elements.at(-1) : reply;
  throw new ErlangError(reason, `Cannot resize the pool to ${size}: ${brief(reason)}`);
}
