// Asks isolates for their figures, and tells which of them are blocked.

import { clock } from "../base/clock.ts";
import { atMost } from "../base/deadline.ts";
import type { Isolate } from "../node/isolates.ts";
import type { IsolateReading } from "../process/internal.ts";

/** An isolate that has not answered for this many milliseconds is blocked. */
export const PATIENCE = 1000;
const SECOND_CHANCE = 20;

const PROBES = new WeakMap<object, Probe>();

/** What is known of one isolate. It has one question at most, however long that goes unanswered. */
export class Probe {
  /** Its last answer. */
  reading: IsolateReading | undefined;
  #question: { since: number; answered: Promise<void> } | undefined;

  /** The probe of an isolate, which all handlers share. */
  static of({ worker }: Isolate): Probe {
    if (!PROBES.has(worker)) PROBES.set(worker, new Probe());
    return PROBES.get(worker)!;
  }

  /** For how many milliseconds the isolate is known to have been blocked, or 0 if it is not. */
  get blockedFor(): number {
    const waited = this.#question ? clock.now() - this.#question.since : 0;
    return waited >= PATIENCE ? waited : 0;
  }

  /** Resolves once the isolate has answered, or counts as blocked. */
  async ask(isolate: Isolate): Promise<void> {
    const { since, answered } = this.#question ??= {
      since: clock.now(),
      answered: isolate.read().then((reading) => void (this.reading = reading))
        .finally(() => this.#question = undefined),
    };
    // If this isolate was the one that was blocked, the answer may be waiting behind the timer.
    const ended = await atMost(Math.max(0, since + PATIENCE - clock.now()), answered) ||
      await atMost(SECOND_CHANCE, answered);
    if (ended) await answered;
  }
}

interface Seat {
  probe: Probe;
  /** The busy time of the isolates that had this seat before, so that the counter never falls. */
  earlier: number;
}

/** Numbers the isolates of each name. One that replaces another gets its number, so few are used. */
export class Seats {
  readonly #byName = new Map<string, Seat[]>();

  /** Gives each isolate that runs its number, and the busy time of all that have had that number. */
  take(isolates: Isolate[]): { isolate: Isolate; index: number; busyTime: number }[] {
    const running = new Set(isolates.map(Probe.of));
    return isolates.map((isolate) => {
      const probe = Probe.of(isolate);
      const seats = this.#byName.get(isolate.name) ?? [];
      this.#byName.set(isolate.name, seats);
      const seat = seats.find((seat) => seat.probe === probe) ??
        seats.find((seat) => !running.has(seat.probe)) ??
        seats[seats.push({ probe, earlier: 0 }) - 1];
      if (seat.probe !== probe) seat.earlier += seat.probe.reading?.busyTime ?? 0;
      seat.probe = probe;
      const busyTime = seat.earlier + (probe.reading?.busyTime ?? 0);
      return { isolate, index: seats.indexOf(seat), busyTime };
    });
  }
}
