// Keeps a connection from running far ahead of a scheduler. A scheduler that keeps up gets short
// pauses, so that little waits in front of the next call. One that is slow or blocked must not hold up
// what the connection has for other isolates, so its frames wait here, up to the limits on a flood.

import { clock, type Timer } from "../base/clock.ts";
import type { FloodLimits } from "../protocol/limits.ts";
import type { Channel } from "../ring/channel.ts";
import { MAIN } from "../ring/hub.ts";

// How far a scheduler may fall behind, beyond its ring, before each pause, and how long one lasts.
const STEP = 4 * 1024 * 1024;
const CHECK_EVERY = 200;
// A scheduler that takes less than this between two checks is busy with something else.
const SLOW = 1024 * 1024;

/** What a throttle needs from its connection. */
export interface ThrottleOwner {
  /** `wantsPause` may have changed. */
  pauseChanged(): void;
  /** The group with this id has more than `flood.most` waiting, and has long taken nothing. */
  flooded(group: number): void;
}

/** Watches the backlog of the channel from one connection to one scheduler. */
export class Throttle {
  /** Whether the socket should not be read for now. */
  wantsPause = false;
  readonly #channel: Channel;
  readonly #flood: FloodLimits;
  readonly #owner: ThrottleOwner;
  #allowed = STEP;
  #step = STEP;
  // Runs from the first pause until the backlog is gone.
  #timer: Timer | undefined;
  #progress = 0;
  #idle = 0;

  constructor(channel: Channel, flood: FloodLimits, owner: ThrottleOwner) {
    this.#channel = channel;
    this.#flood = flood;
    this.#owner = owner;
  }

  /** Frames have been sent on the channel. */
  sent(): void {
    if (this.#channel.backlog < this.#allowed || this.wantsPause) return;
    this.#allow(this.#allowed);
    if (this.#timer !== undefined) return;
    this.#progress = this.#channel.progress;
    this.#step = STEP;
    this.#idle = 0;
    this.#timer = clock.every(CHECK_EVERY, () => this.#check());
    this.#channel.whenDrained(() => {
      this.stop();
      this.#allow(STEP);
    });
  }

  #check(): void {
    const { backlog, progress, isolate } = this.#channel;
    const { pauseAt, resumeAfter, most, endAfter } = this.#flood;
    this.#idle = progress === this.#progress ? this.#idle + CHECK_EVERY : 0;
    this.#step = progress - this.#progress < SLOW ? Math.min(2 * this.#step, 4 * STEP) : STEP;
    this.#progress = progress;
    // The main isolate cannot be ended, so to let more in would only put the pause off.
    const canEnd = isolate !== MAIN;
    const ceiling = Math.max(STEP, canEnd && this.#idle > resumeAfter ? most : pauseAt);
    this.#allow(Math.min(backlog + this.#step, ceiling));
    if (canEnd && backlog >= most && this.#idle > endAfter) this.#owner.flooded(isolate);
  }

  #allow(bytes: number): void {
    this.#allowed = bytes;
    if (this.wantsPause === this.#channel.backlog >= bytes) return;
    this.wantsPause = !this.wantsPause;
    this.#owner.pauseChanged();
  }

  /** Stops watching the backlog. */
  stop(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }
}
