// Every call has a timeout, and nearly all are cancelled. A heap under one real timer makes that
// far cheaper than a setTimeout for each.

import { type Clock, clock, type Timer } from "../base/clock.ts";
import { LONGEST_TIMER } from "../base/deadline.ts";

/** Something that happens at a time. Its three numbers belong to the heap; `slot` starts as -1. */
export interface Alarm {
  due: number;
  slot: number;
  order: number;
  onTimeout(): void;
}

/** The alarms of one scheduler. Those with the same delay ring in the order they were set. */
export class Timers {
  readonly #heap: Alarm[] = [];
  #timer: Timer | undefined;
  #timerDue = Infinity;
  #order = 0;
  #clock: Clock = clock;

  /** The time by which the alarms ring, in milliseconds. */
  now(): number {
    return this.#clock.now();
  }

  /** Goes by another clock from now on. Each alarm keeps the time that it has left. */
  useClock(next: Clock): void {
    const shift = next.now() - this.now();
    for (const alarm of this.#heap) alarm.due += shift;
    this.#clock = next;
    this.#arm();
  }

  /** How many alarms are set. */
  get size(): number {
    return this.#heap.length;
  }

  /** Sets an alarm that is not set. */
  set(alarm: Alarm, delay: number): void {
    alarm.due = this.now() + delay;
    alarm.order = this.#order++;
    this.#rise(alarm, this.#heap.length);
    if (alarm.due < this.#timerDue) this.#arm();
  }

  /** Cancels an alarm, and returns whether it was set. */
  cancel(alarm: Alarm): boolean {
    const { slot } = alarm;
    if (slot < 0) return false;
    alarm.slot = -1;
    const last = this.#heap.pop()!;
    if (last !== alarm) this.#rise(last, this.#sink(last, slot));
    return true;
  }

  /** Cancels everything, so that nothing keeps the isolate alive. */
  stop(): void {
    for (const alarm of this.#heap.splice(0)) alarm.slot = -1;
    this.#arm();
  }

  #arm(): void {
    this.#timer?.cancel();
    this.#timerDue = this.#heap[0]?.due ?? Infinity;
    if (this.#timerDue === Infinity) return;
    const delay = Math.ceil(this.#timerDue - this.now());
    this.#timer = this.#clock.after(Math.min(Math.max(delay, 0), LONGEST_TIMER), this.#fire);
  }

  readonly #fire = (): void => {
    const now = this.now();
    try {
      while (this.#heap.length > 0 && this.#heap[0].due <= now) {
        const alarm = this.#heap[0];
        this.cancel(alarm);
        alarm.onTimeout();
      }
    } finally {
      this.#arm();
    }
  };

  #rise(alarm: Alarm, slot: number): void {
    const heap = this.#heap;
    while (slot > 0 && earlier(alarm, heap[(slot - 1) >> 1])) {
      (heap[slot] = heap[(slot - 1) >> 1]).slot = slot;
      slot = (slot - 1) >> 1;
    }
    (heap[slot] = alarm).slot = slot;
  }

  /** Moves the hole at `slot` down to where `alarm` fits, and returns that slot. */
  #sink(alarm: Alarm, slot: number): number {
    const heap = this.#heap;
    for (let child = slot * 2 + 1; child < heap.length; child = slot * 2 + 1) {
      if (child + 1 < heap.length && earlier(heap[child + 1], heap[child])) child++;
      if (!earlier(heap[child], alarm)) break;
      (heap[slot] = heap[child]).slot = slot;
      slot = child;
    }
    return slot;
  }
}

function earlier(a: Alarm, b: Alarm): boolean {
  return a.due < b.due || (a.due === b.due && a.order < b.order);
}
