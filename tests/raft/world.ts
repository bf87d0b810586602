// Replicas on a simulated network and simulated disks. All chance comes from one seed.

import { decode, ErlangError, schema as s, toJS } from "../../mod.ts";
import type { Changes, Saved } from "../../src/raft/log.ts";
import { Machine } from "../../src/raft/machine.ts";
import type { Message, Request } from "../../src/raft/messages.ts";
import { Replica } from "../../src/raft/replica.ts";
import { Oracle } from "./oracle.ts";

/** `["ok", value]` or `["error", reason]`. */
// deno-lint-ignore no-explicit-any
export type Reply = [string, any];

export const CALM = { loss: 0, copies: 0, delay: 1, laziness: 0, powerCuts: 0 };
const STEPS_PER_TICK = 3;

const POWER_CUT = new Error("power cut");

/** A linear congruential generator, of which only the high bits count. */
export function seeded(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => ((state = Math.imul(state, 1664525) + 1013904223 | 0) >>> 0) / 2 ** 32;
}

/** What a disk holds after a write. */
export function written(disk: Saved, { ballot, snapshot, from, entries }: Changes): Saved {
  const start = (snapshot ?? disk.snapshot).index - disk.snapshot.index;
  return {
    ballot: ballot ?? disk.ballot,
    snapshot: snapshot ?? disk.snapshot,
    entries: [...disk.entries.slice(start, from - 1 - disk.snapshot.index), ...entries],
  };
}

export class World {
  readonly random: () => number;
  readonly ids: string[];
  readonly disks = new Map<string, Saved>();
  readonly up = new Map<string, Replica>();
  readonly oracle = new Oracle(this.disks);
  /** Members that do nothing, not even tick, while their messages wait. */
  readonly frozen = new Set<string>();
  readonly counts = { installs: 0, overwrites: 0, powerCuts: 0, forwards: 0, largestBatch: 0 };
  weather = CALM;
  blocked: (from: string, to: string, message: Message) => boolean = () => false;
  now = 0;
  #network: { at: number; from: string; to: string; message: Message }[] = [];

  constructor(
    seed: number,
    founders: number,
    spares = 0,
    readonly tuning = { snapshotEvery: 20, messageBytes: 300 },
  ) {
    this.random = seeded(seed);
    this.ids = Array.from({ length: founders + spares }, (_, i) => `m${i}`);
    for (const [i, id] of this.ids.entries()) {
      const members = i < founders ? this.ids.slice(0, founders) : [];
      const snapshot = { index: 0, term: 0, members, data: new Uint8Array() };
      this.disks.set(id, { ballot: { term: 0, vote: undefined }, snapshot, entries: [] });
      this.start(id);
    }
  }

  pick<T>(items: readonly T[]): T {
    return items[Math.floor(this.random() * items.length)];
  }

  /** The leader of the highest term. */
  get leader(): string | undefined {
    const leaders = [...this.up.values()].map((r) => r.consensus).filter((c) => c.leader);
    return leaders.sort((a, b) => b.term - a.term)[0]?.id;
  }

  of(id: string) {
    return this.up.get(id)!.consensus;
  }

  /** Starts a member from its disk. Whatever it had only in memory is lost. */
  start(id: string) {
    const { oracle } = this;
    const state = s.transform(s.list(s.integer), {
      from: (list) => (oracle.restored(list), list),
      to: (list: number[]) => list,
    });
    const machine = new Machine({
      schemas: { state },
      init: () => [],
      apply: (command, context) => {
        const list = context.state as number[];
        list.push(command as number);
        // The machine would take a failed assertion for the user's exception.
        try {
          oracle.applied(list);
        } catch (error) {
          this.#failure ??= error;
        }
        if (list.length % 13 === 0) throw new ErlangError(list.length);
        return list.length;
      },
      query: (_, { state }) => (state as number[]).length,
    });
    this.up.set(
      id,
      new Replica(this.disks.get(id)!, machine, {
        id,
        ...this.tuning,
        random: this.random,
        save: (changes) => this.#save(id, changes),
        send: (to, message) => this.#send(id, to, message),
        snapshotFailed: (error) => this.#failure ??= error,
      }),
    );
  }

  #failure: unknown;

  request(id: string, request: Request, respond: (reply: Reply) => void) {
    this.up.get(id)?.request(request, (bytes) => respond(toJS(decode(bytes)) as Reply));
  }

  /** Makes a request and runs until it is answered. */
  ask(id: string, request: Request): Reply {
    let reply: Reply | undefined;
    this.request(id, request, (given) => reply = given);
    this.until(() => reply !== undefined);
    return reply!;
  }

  run(ticks: number) {
    for (let i = 0; i < ticks * STEPS_PER_TICK; i++) this.step();
  }

  until(done: () => unknown, ticks = 1000) {
    for (let i = 0; !done(); i++) {
      if (i > ticks * STEPS_PER_TICK) throw new Error(`liveness: ${ticks} ticks without ${done}`);
      this.step();
    }
  }

  step() {
    this.now++;
    const network = this.#network;
    this.#network = [];
    for (const packet of network) {
      const replica = this.up.get(packet.to);
      if (packet.at > this.now || this.frozen.has(packet.to)) this.#network.push(packet);
      else if (replica) {
        replica.receive(packet.from, packet.message);
        this.oracle.observe(replica);
      }
    }
    for (const [id, replica] of this.up) {
      if (this.frozen.has(id)) continue;
      if (this.random() * STEPS_PER_TICK < 1) replica.tick();
      if (this.random() < this.weather.laziness) continue;
      try {
        replica.flush();
        this.oracle.observe(replica);
      } catch (error) {
        if (error !== POWER_CUT) throw error;
        this.counts.powerCuts++;
        this.start(id);
      }
    }
    if (this.#failure) throw this.#failure;
  }

  #save(id: string, changes: Changes) {
    const { consensus: { log }, applied } = this.up.get(id)!;
    // A snapshot may be about to hide what has just been committed.
    this.oracle.observe(this.up.get(id)!);
    if (this.random() < this.weather.powerCuts) throw POWER_CUT;
    const disk = this.disks.get(id)!;
    const { from, entries, snapshot } = changes;
    entries.forEach((entry, i) => this.oracle.wrote(from + i, entry, log.termAt(from + i - 1)!));
    if (snapshot && snapshot.index > applied) this.counts.installs++;
    if (from <= disk.snapshot.index + disk.entries.length) this.counts.overwrites++;
    this.disks.set(id, written(disk, changes));
    if (this.random() < this.weather.powerCuts) throw POWER_CUT;
  }

  #send(from: string, to: string, message: Message) {
    const { loss, copies, delay } = this.weather;
    if (message.type === "granted" && !message.pre) this.oracle.voted(from, message.term, to);
    if (message.type === "vote" && !message.pre) this.oracle.voted(from, message.term, from);
    if (message.type === "forward") this.counts.forwards++;
    if (message.type === "append") {
      this.counts.largestBatch = Math.max(this.counts.largestBatch, message.entries.length);
    }
    if (this.blocked(from, to, message) || this.random() < loss) return;
    do {
      // A few messages turn up many terms later.
      const longest = delay > 1 && this.random() < 0.02 ? 200 : delay;
      this.#network.push({ at: this.now + Math.ceil(this.random() * longest), from, to, message });
    } while (this.random() < copies);
  }
}
