// The pool's side of lending idle workers to the node's connections, which then hand them calls
// without the pool's isolate. The pool recalls them all before it counts or chooses among them.

import type { PoolSlots } from "../../connection/pool/slots.ts";
import type { Process, Timer } from "../../process/types.ts";
import type { Pid } from "../../term/mod.ts";

// A connection times its own calls. The pool steps in this much later, in case that one has died.
const GRACE = 1000;

/** What the pool does about a worker that it had lent. */
export interface Lender<Worker> {
  /** The worker turns out to have a call. */
  busy(worker: Worker): void;
  /** The worker is lent again with that call, and so counts as idle until the next recall. */
  idle(worker: Worker): void;
  /** That call has been answered. */
  release(worker: Worker): void;
  /** That call has overrun, or the worker has exited. */
  kill(worker: Worker): void;
}

/** The workers of one pool that are lent, or still busy with a connection's call. */
export class Loans<Worker extends { readonly pid: Pid }> {
  readonly #self: Process;
  readonly #slots: PoolSlots;
  readonly #lender: Lender<Worker>;
  readonly #seats = new Map<Worker, number>();
  readonly #lent = new Set<Worker>();
  readonly #recalled = new Map<Worker, Timer | undefined>();
  // Those whose calls the pool times, since their connections have closed.
  readonly #handedOver = new Set<Worker>();

  constructor(self: Process, slots: PoolSlots, lender: Lender<Worker>) {
    this.#self = self;
    this.#slots = slots;
    this.#lender = lender;
  }

  /** Whether a worker is known to have a connection's call. */
  get hasCalls(): boolean {
    return this.#recalled.size > 0;
  }

  /** Gives slots to the workers that have none, as far as there are slots. */
  seat(workers: Iterable<Worker>): void {
    for (const worker of workers) {
      if (this.#seats.has(worker)) continue;
      const slot = this.#slots.seat(worker.pid.serial, worker.pid.id);
      if (slot === undefined) return;
      this.#seats.set(worker, slot);
    }
  }

  /** Lends the chosen ones of the workers that have slots. */
  lend(chosen: (worker: Worker) => boolean): void {
    const before = this.#lent.size;
    for (const [worker, slot] of this.#seats) {
      if (this.#lent.has(worker) || !chosen(worker)) continue;
      this.#lent.add(worker);
      this.#slots.lend(slot);
    }
    if (this.#lent.size > before) this.#slots.wakeConnections();
  }

  /** Lends those recalled workers again that are still busy, so that they need not wake the pool. */
  extend(mayLend: (worker: Worker) => boolean): void {
    for (const worker of this.#recalled.keys()) {
      if (!mayLend(worker)) continue;
      const slot = this.#seats.get(worker)!;
      if (this.#slots.timeLeft(slot) !== undefined || !this.#slots.extend(slot)) continue;
      this.#end(worker);
      this.#lent.add(worker);
      this.#lender.idle(worker);
    }
  }

  /** Ends every loan. */
  recall(): void {
    for (const worker of this.#lent) {
      this.#lent.delete(worker);
      if (this.#slots.recall(this.#seats.get(worker)!) === "held") continue;
      this.#time(worker, this.#slots.timeout + GRACE);
      this.#lender.busy(worker);
    }
  }

  #time(worker: Worker, left: number): void {
    this.#recalled.get(worker)?.cancel();
    const overrun = (): void => {
      this.collect();
      if (this.#recalled.get(worker) === timer && this.#end(worker)) this.#lender.kill(worker);
    };
    const timer = left === Infinity ? undefined : this.#self.setTimeout(overrun, left);
    this.#recalled.set(worker, timer);
  }

  #end(worker: Worker): boolean {
    this.#recalled.get(worker)?.cancel();
    this.#handedOver.delete(worker);
    return this.#recalled.delete(worker);
  }

  /** Takes back the recalled workers whose calls have ended. */
  collect(): void {
    for (const worker of [...this.#recalled.keys()]) {
      // To release one worker can lend another again.
      if (!this.#recalled.has(worker)) continue;
      const slot = this.#seats.get(worker)!;
      const state = this.#slots.recall(slot);
      if (state === "busy") {
        const left = this.#slots.timeLeft(slot);
        if (left === undefined || this.#handedOver.has(worker)) continue;
        this.#handedOver.add(worker);
        this.#time(worker, left);
      } else if (this.#end(worker)) this.#lender[state === "held" ? "release" : "kill"](worker);
    }
  }

  /** Forgets a worker that has gone. */
  remove(worker: Worker): void {
    const slot = this.#seats.get(worker);
    if (slot !== undefined) this.#slots.vacate(slot);
    this.#seats.delete(worker);
    this.#lent.delete(worker);
    this.#end(worker);
  }
}
