// The hub is an isolate's end of all its rings: it reads them in turn, and hands each record to
// the receiver that is bound to the record's endpoint.

import { setImmediate } from "node:timers";
import {
  type Channel,
  type ChannelMemory,
  localChannel,
  type Receiver,
  RingChannel,
} from "./channel.ts";
import { Doorbell } from "./doorbell.ts";
import { Ring } from "./ring.ts";

/** The id of the main isolate. Workers have the ids above it, and none is used twice. */
export const MAIN = 0;

const RING_CAPACITY = 4 * 1024 * 1024;

// What one ring may deliver before the other rings, the timers and I/O get their turn.
const BYTES_PER_TURN = 128 * 1024;

/** What another isolate must know of a hub to reach it. */
export interface HubAddress {
  isolate: number;
  doorbell: SharedArrayBuffer;
}

/** Makes the rings between two isolates, and returns the half that each must attach. */
export function join(
  one: HubAddress,
  other: HubAddress,
  capacity: number = RING_CAPACITY,
): [ChannelMemory, ChannelMemory] {
  const there = Ring.allocate(capacity);
  const back = Ring.allocate(capacity);
  return [
    { isolate: other.isolate, doorbell: other.doorbell, outbound: there, inbound: back },
    { isolate: one.isolate, doorbell: one.doorbell, outbound: back, inbound: there },
  ];
}

/** An isolate's channels, and the loop that reads them. Waiting does not keep the isolate alive. */
export class Hub implements HubAddress {
  readonly isolate: number;
  readonly doorbell: SharedArrayBuffer;
  readonly #bell: Doorbell;
  readonly #receivers = new Map<number, Receiver>();
  readonly #local: Channel;
  readonly #channels = new Map<number, RingChannel>();
  #attached: RingChannel[] = [];
  #running = false;

  constructor(address: HubAddress) {
    this.isolate = address.isolate;
    this.doorbell = address.doorbell;
    this.#bell = new Doorbell(address.doorbell);
    this.#local = localChannel(address.isolate, this.#receivers);
  }

  /** Hands the records for an endpoint to `receiver`. Those for an unbound one are dropped. */
  bind(endpoint: number, receiver: Receiver): void {
    this.#receivers.set(endpoint, receiver);
  }

  /** Undoes `bind`. */
  unbind(endpoint: number): void {
    this.#receivers.delete(endpoint);
  }

  /** The channel to a live isolate. One can hear of an isolate before its rings have arrived. */
  channel(isolate: number): Channel {
    return isolate === this.isolate ? this.#local : this.#ringChannel(isolate);
  }

  #ringChannel(isolate: number): RingChannel {
    let channel = this.#channels.get(isolate);
    if (!channel) this.#channels.set(isolate, channel = new RingChannel(isolate, this.#receivers));
    return channel;
  }

  /** Starts to use the rings to another isolate. */
  attach(memory: ChannelMemory): void {
    const channel = this.#ringChannel(memory.isolate);
    channel.attach(memory);
    this.#attached = [...this.#attached, channel];
    if (this.#running) return this.#bell.ring();
    this.#running = true;
    setImmediate(this.#turn);
  }

  /** Delivers the last records of an isolate that has ended, and forgets it. */
  detach(isolate: number): void {
    const channel = this.#channels.get(isolate);
    if (!channel) return;
    channel.read(Infinity);
    channel.close();
    this.#channels.delete(isolate);
    this.#attached = this.#attached.filter((other) => other !== channel);
    if (this.#attached.length === 0) this.#bell.ring();
  }

  /** Delivers every record that has been written so far. */
  catchUp(): void {
    for (const channel of this.#attached) channel.read(Infinity);
  }

  readonly #turn = (): void => {
    try {
      for (const channel of this.#attached) channel.read(BYTES_PER_TURN);
    } finally {
      // A receiver that throws must not end the loop.
      this.#rest();
    }
  };

  // Going to sleep at once, before the processes have run, saves a turn of the event loop.
  #rest(): void {
    if (this.#attached.length === 0) {
      this.#running = false;
      return;
    }
    this.#bell.arm();
    let idle = true;
    for (const channel of this.#attached) {
      channel.flush();
      if (channel.hasRecords) idle = false;
    }
    const rung = idle ? this.#bell.wait() : undefined;
    if (rung) return void rung.then(this.#turn);
    this.#bell.disarm();
    setImmediate(this.#turn);
  }
}
