// The workers of a pool: starting them, keeping up their number, and getting rid of stuck ones. Each
// is linked, so that it ends with the pool, and monitored, which also tells of a death that came
// before its pid was known.

import { backoff } from "../../base/backoff.ts";
import type { PoolCounters } from "../../connection/pool/counters.ts";
import type { PoolSlots } from "../../connection/pool/slots.ts";
import type { Group } from "../../node/group.ts";
import { ATOMS } from "../../process/atoms.ts";
import { shutDown, timeOf } from "../../process/internal.ts";
import type { Process, Startable, Timer } from "../../process/types.ts";
import { fieldsOf } from "../../term/internal.ts";
import { atom, type Pid, type Term, TermMap, tuple } from "../../term/mod.ts";
import { INTERRUPTED } from "./interruptible.ts";
import { Loans } from "./loans.ts";

const OVERDUE = atom("$pool_overdue");
const REFILL = atom("$pool_refill");
const BACKOFF = { min: 100, max: 5000 };
// Under the 5000 ms that a supervisor gives the pool itself.
const SHUTDOWN_TIME = 4000;

/** One of the things that a pool starts, and how many workers it has there. */
interface Place {
  readonly start: Startable;
  readonly group: Group | undefined;
  count: number;
  busy: number;
  /** After a failure, nothing starts here until a pause has passed. */
  paused: boolean;
  failures: number;
}

/** A worker. One that is `leaving` was told to stop, and one that is `killed` overran a call. */
export interface Worker {
  readonly pid: Pid;
  readonly place: Place;
  readonly started: number;
  state: "idle" | "busy" | "leaving" | "killed" | "gone";
  used: boolean;
  timer?: Timer;
}

/** The workers of the pool that `self` runs. */
export class Workers {
  readonly #self: Process;
  readonly #places: Place[];
  readonly #killTimeout: number;
  readonly #onIdle: () => void;
  readonly #counters: PoolCounters;
  readonly #all = new TermMap<Worker>();
  readonly #idle = new Map<Place, Set<Worker>>();
  readonly #killed = new Set<Worker>();
  readonly #stopping = new AbortController();
  readonly #loans: Loans<Worker> | undefined;
  #size = 0;
  #turn = 0;

  constructor(
    self: Process,
    starts: Startable[],
    killTimeout: number,
    onIdle: () => void,
    counters: PoolCounters,
    slots?: PoolSlots,
  ) {
    this.#self = self;
    this.#killTimeout = killTimeout;
    this.#onIdle = onIdle;
    this.#counters = counters;
    this.#places = starts.map((start) => {
      const { group } = start as { group?: Group };
      return { start, group, count: 0, busy: 0, paused: false, failures: 0 };
    });
    for (const place of this.#places) this.#idle.set(place, new Set());
    this.#loans = slots && new Loans<Worker>(self, slots, {
      busy: (worker) => this.#use(worker),
      idle: (worker) => this.#move(worker, "idle"),
      release: (worker) => this.release(worker),
      kill: (worker) => this.kill(worker),
    });
  }

  /** Lets the connections have the idle workers, until the pool next needs to know which those are. */
  lend(): void {
    if (!this.#loans || this.#stopping.signal.aborted) return;
    const mayLend = (place: Place): boolean => !this.#mayBeStuck(place.group);
    this.#loans.extend(({ place }) => mayLend(place) && this.#missing(place) >= 0);
    for (const idle of this.#idle.values()) this.#loans.seat(idle);
    this.#loans.lend(({ place, state }) => state === "idle" && mayLend(place));
  }

  /** Ends the loans, and deals with the workers whose calls from connections are over. */
  collect(): void {
    this.#loans?.recall();
    this.#loans?.collect();
  }

  /** Whether a worker that has been recalled still has a connection's call. */
  get hasLentCalls(): boolean {
    return this.#loans?.hasCalls ?? false;
  }

  /** How many there should be, and how many are idle and busy. */
  get counts(): { size: number; idle: number; busy: number } {
    this.#loans?.recall();
    const counts = { size: this.#size, idle: 0, busy: 0 };
    for (const [place, idle] of this.#idle) {
      counts.idle += idle.size;
      counts.busy += place.busy;
    }
    return counts;
  }

  /** Sets their number. It rejects if a new one fails to start. Busy ones first finish their call. */
  async resize(size: number): Promise<void> {
    this.#size = size;
    this.#loans?.recall();
    for (const [place, idle] of this.#idle) {
      for (const worker of idle) if (this.#missing(place) < 0) this.#retire(worker);
    }
    await Promise.all(this.#places.map((place) => this.#fill(place)));
  }

  #missing(place: Place): number {
    const { length } = this.#places;
    return Math.ceil((this.#size - this.#places.indexOf(place)) / length) - place.count;
  }

  async #fill(place: Place): Promise<void> {
    if (this.#stopping.signal.aborted || place.paused) return;
    const length = Math.max(0, this.#missing(place));
    await Promise.all(Array.from({ length }, () => this.#start(place)));
  }

  #refill(place: Place): void {
    this.#fill(place).catch((error) => {
      if (this.#stopping.signal.aborted || this.#self.signal.aborted) return;
      this.#self.logger.error(`The pool ${this.#self.pid} is short of a worker: ${error}`, {
        kind: "worker",
        error,
      });
    });
  }

  async #start(place: Place): Promise<void> {
    const { signal } = this.#stopping;
    place.count++;
    let pid: Pid;
    try {
      pid = await this.#self.start(place.start, { link: true, signal });
    } catch (error) {
      place.count--;
      this.#pause(place);
      throw error;
    }
    if (signal.aborted) return this.#self.exit(pid, ATOMS.kill);
    const worker: Worker = { pid, place, started: timeOf(this.#self), state: "idle", used: false };
    this.#all.set(pid, worker);
    this.#self.monitor(pid);
    this.#offer(worker);
  }

  #pause(place: Place): void {
    if (place.paused || this.#self.signal.aborted) return;
    place.paused = true;
    const pause = backoff(BACKOFF, place.failures++);
    this.#self.sendAfter(pause, this.#self.pid, tuple(REFILL, this.#places.indexOf(place)));
  }

  #offer(worker: Worker): void {
    if (this.#missing(worker.place) < 0) return this.#retire(worker);
    this.#move(worker, "idle");
    this.#onIdle();
  }

  #move(worker: Worker, state: Worker["state"]): void {
    const { place } = worker;
    place.busy += Number(state === "busy") - Number(worker.state === "busy");
    this.#idle.get(place)![state === "idle" ? "add" : "delete"](worker);
    this.#killed[state === "killed" ? "add" : "delete"](worker);
    worker.state = state;
  }

  #retire(worker: Worker): void {
    worker.place.count--;
    this.#move(worker, "leaving");
    this.#self.exit(worker.pid, ATOMS.shutdown);
    this.#expect(worker, SHUTDOWN_TIME);
  }

  #expect(worker: Worker, within: number): void {
    worker.timer = this.#self.sendAfter(within, this.#self.pid, tuple(OVERDUE, worker.pid));
  }

  /** Takes an idle worker from the least busy place, but none from a group that may be stuck. */
  take(): Worker | undefined {
    if (this.#stopping.signal.aborted) return undefined;
    this.#loans?.recall();
    let best: Place | undefined;
    const { length } = this.#places;
    this.#turn = (this.#turn + 1) % length;
    for (let i = 0; i < length; i++) {
      const place = this.#places[(this.#turn + i) % length];
      if (this.#idle.get(place)!.size === 0 || (best && best.busy <= place.busy)) continue;
      if (!this.#mayBeStuck(place.group)) best = place;
    }
    if (best === undefined) return undefined;
    const [worker] = this.#idle.get(best)!;
    this.#use(worker);
    return worker;
  }

  #use(worker: Worker): void {
    this.#move(worker, "busy");
    worker.used = true;
  }

  #mayBeStuck(group: Group | undefined): boolean {
    for (const { place } of this.#killed) if (group && place.group === group) return true;
    return false;
  }

  /** Takes back a worker that has answered. */
  release(worker: Worker): void {
    if (worker.state === "busy") this.#offer(worker);
  }

  /** Kills a worker. It is replaced once it has gone. */
  kill(worker: Worker): void {
    if (worker.state === "gone") return;
    this.#loans?.recall();
    if (worker.state !== "leaving") worker.place.count--;
    this.#move(worker, "killed");
    this.#self.exit(worker.pid, ATOMS.kill);
    this.#expect(worker, this.#killTimeout);
  }

  /** Handles a message to the pool, if it is about a worker. */
  handle(message: Term): void {
    this.#loans?.recall();
    const [down, , , pid, reason] = fieldsOf(message, 5);
    const [tag, subject] = fieldsOf(message, 2);
    if (down === ATOMS.DOWN) this.#down(this.#all.get(pid), reason);
    else if (tag === OVERDUE) this.#overdue(this.#all.get(subject));
    else if (tag === REFILL && typeof subject === "number" && this.#places[subject]) {
      this.#places[subject].paused = false;
      this.#refill(this.#places[subject]);
    }
  }

  #down(worker: Worker | undefined, reason: Term): void {
    if (worker === undefined) return;
    const { place, state } = worker;
    worker.timer?.cancel();
    this.#all.delete(worker.pid);
    this.#move(worker, "gone");
    // Interrupted code may have left anything in its isolate half done.
    if (reason === INTERRUPTED) place.group?.kill();
    this.#loans?.remove(worker);
    if (state === "idle" || state === "busy") place.count--;
    if (state !== "leaving") this.#counters.restarted();
    // A worker that dies by itself as soon as it starts must not keep a core busy.
    if (worker.used || timeOf(this.#self) - worker.started > BACKOFF.max) place.failures = 0;
    else if (state === "idle") this.#pause(place);
    this.#refill(place);
    this.#onIdle();
  }

  #overdue(worker: Worker | undefined): void {
    if (worker?.state === "leaving") return this.kill(worker);
    if (worker?.state !== "killed") return;
    const { group } = worker.place;
    // The group may be busy with another call, which has a right to its time.
    if (this.#places.some((place) => place.group === group && place.busy > 0)) {
      this.#expect(worker, Math.max(this.#killTimeout, BACKOFF.min));
    } else group?.kill();
  }

  /** Shuts every worker down, and by force if need be. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#loans?.recall();
    const workers = [...this.#all.values()];
    const killTimeout = Math.min(this.#killTimeout, 500);
    const pids = workers.map(({ pid }) => pid);
    const reasons = await shutDown(this.#self, pids, SHUTDOWN_TIME, { killTimeout });
    for (const [i, { place }] of workers.entries()) {
      if (reasons[i] === undefined || reasons[i] === INTERRUPTED) place.group?.kill();
    }
  }
}
