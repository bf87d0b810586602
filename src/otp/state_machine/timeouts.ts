// A state machine's timeouts. Each running one is a message to itself, `{Ref, Serial}`, so that it
// takes its turn in the mailbox. The value stays here, and so need not be a term.

import { checkDuration, show } from "../../base/check.ts";
import type { Process, Timer } from "../../process/types.ts";
import { equals, type Ref, type Term, Tuple, tuple } from "../../term/mod.ts";
import type { MachineTimeout } from "./types.ts";

/** The key of the state timeout. A named timeout's key is its name. */
export const STATE: unique symbol = Symbol("stateTimeout");
/** The key of the event timeout. */
export const EVENT: unique symbol = Symbol("eventTimeout");

/** Which timeout is meant. */
export type TimeoutKey = typeof STATE | typeof EVENT | string;

/** A timeout that is running, or has just fired. */
export interface Timeout {
  readonly key: TimeoutKey;
  value: unknown;
  readonly delay: number;
  readonly serial: number;
  /** None if the delay was 0. */
  readonly timer: Timer | undefined;
}

/** The timeouts of one machine. */
export class Timeouts {
  readonly #self: Process;
  readonly #ref: Ref;
  readonly #check: (action: string) => void;
  readonly #running = new Map<TimeoutKey, Timeout>();
  readonly #bySerial = new Map<Term, Timeout>();
  readonly #immediate = new Set<Timeout>();
  // What this transition has asked for. An update has no delay.
  readonly #asked = new Map<TimeoutKey, { delay?: number; value: unknown }>();
  #serial = 0;

  /** `check` throws unless a transition is under way. */
  constructor(self: Process, check: (action: string) => void) {
    this.#self = self;
    this.#ref = self.makeRef();
    this.#check = check;
  }

  /** Those that are running. */
  get running(): Timeout[] {
    return [...this.#running.values()];
  }

  /** Whether one has a delay of 0. */
  get hasImmediate(): boolean {
    return this.#immediate.size > 0;
  }

  /** The user's handle of a named timeout. */
  named(name: string): MachineTimeout {
    if (typeof name === "string") return this.handle(name);
    throw new TypeError(`The name of a timeout must be a string, not ${show(name)}`);
  }

  /** The user's handle of a timeout. */
  handle(key: TimeoutKey): MachineTimeout {
    const ask = (delay: number | undefined, value: unknown): void => {
      this.#check("change a timeout");
      this.#asked.delete(key);
      this.#asked.set(key, { delay, value });
    };
    return {
      start: (delay, value) => (checkDuration("The delay of a timeout", delay), ask(delay, value)),
      update: (value) => {
        const delay = this.#asked.get(key)?.delay;
        ask(delay === Infinity ? 0 : delay, value);
      },
      cancel: () => ask(Infinity, undefined),
    };
  }

  /** Does what the transition asked for, and tells `started` of each timeout that this starts. */
  commit(started?: (timeout: Timeout) => void): void {
    if (this.#asked.size === 0) return;
    const last = this.#serial;
    for (const [key, { delay, value }] of this.#asked) {
      const running = this.#running.get(key);
      if (delay === undefined && running) running.value = value;
      else this.#start(key, delay ?? 0, value);
    }
    this.#asked.clear();
    // gen_statem starts the last one first.
    if (started) this.running.filter(({ serial }) => serial > last).reverse().forEach(started);
  }

  #start(key: TimeoutKey, delay: number, value: unknown): void {
    this.cancel(key);
    if (delay === Infinity) return;
    const self = this.#self;
    const serial = ++this.#serial;
    const timer = delay > 0 ? self.sendAfter(delay, self.pid, tuple(this.#ref, serial)) : undefined;
    const timeout: Timeout = { key, value, delay, serial, timer };
    this.#running.set(key, timeout);
    if (timer) this.#bySerial.set(serial, timeout);
    else this.#immediate.add(timeout);
  }

  /** Stops a timeout now. Its message, if that has been sent, is then stale. */
  cancel(key: TimeoutKey): void {
    const timeout = this.#running.get(key);
    if (timeout === undefined) return;
    timeout.timer?.cancel();
    this.#running.delete(key);
    this.#bySerial.delete(timeout.serial);
    this.#immediate.delete(timeout);
  }

  /** Fires the oldest timeout whose delay was 0, if there is one. */
  takeImmediate(): Timeout | undefined {
    return this.hasImmediate ? this.#fire(this.#immediate.keys().next().value) : undefined;
  }

  /** Whether a message is a timeout's, stale or not. */
  owns(message: Term): boolean {
    return message instanceof Tuple && message.elements.length === 2 &&
      equals(message.elements[0], this.#ref);
  }

  /** Fires the timeout of a message that it owns, unless that is stale. */
  take(message: Term): Timeout | undefined {
    return this.#fire(this.#bySerial.get((message as Tuple).elements[1]));
  }

  #fire(timeout: Timeout | undefined): Timeout | undefined {
    if (timeout) this.cancel(timeout.key);
    return timeout;
  }
}
