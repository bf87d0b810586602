// The time and the timers of deadlines, ticks and process timeouts. A test replaces the members of
// `clock` to stop or advance them, so read each member where it is used.

/** A timer that is set. */
export interface Timer {
  cancel(): void;
}

/** What a scheduler needs of a clock. A test node has one of its own. */
export interface Clock {
  now(): number;
  after(delay: number, fire: () => void): Timer;
}

const timerOf = (id: ReturnType<typeof setTimeout>): Timer => ({ cancel: () => clearTimeout(id) });

/** This isolate's monotonic clock, in milliseconds. */
export const clock = {
  now: (): number => performance.now(),
  after: (delay: number, fire: () => void): Timer => timerOf(setTimeout(fire, delay)),
  every: (period: number, fire: () => void): Timer => timerOf(setInterval(fire, period)),
};
