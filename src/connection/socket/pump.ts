// Where a socket cannot be handed to a worker, the host keeps it and pumps its bytes through a ring.
// Each direction has at most WINDOW bytes under way, which the other side confirms as it uses them.

import type { Duplex } from "node:stream";
import { pour } from "../../base/pour.ts";
import { Queue } from "../../base/queue.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import type { Sink, Stream } from "../../protocol/stream.ts";
import {
  type Channel,
  NO_BYTES,
  type Receiver,
  type RecordParts,
  type Span,
} from "../../ring/channel.ts";
import type { Hub } from "../../ring/hub.ts";

const BYTES = 0;
const CONFIRM = 1;
const END = 2;
const CLOSED = 3;
const WINDOW = 1024 * 1024;
// The window towards the worker starts small and doubles as it is used, since a peer that has not
// proved the cookie must not be able to fill a large one.
const FIRST_WINDOW = 8 * 1024;

/** What both ends of a pump have: an endpoint of the same number. Nodes have the positive ones. */
abstract class PumpEnd implements Receiver {
  readonly #hub: Hub;
  readonly #channel: Channel;
  readonly #endpoint: number;

  constructor(hub: Hub, isolate: number, connection: number) {
    this.#hub = hub;
    this.#channel = hub.channel(isolate);
    this.#endpoint = -connection;
    hub.bind(this.#endpoint, this);
  }

  abstract receive(from: Channel, ...record: RecordParts): void;

  protected unbind(): void {
    this.#hub.unbind(this.#endpoint);
  }

  protected send(kind: number, count = 0, bytes: Uint8Array = NO_BYTES): void {
    this.#channel.send(this.#endpoint, kind, count, 0, bytes, 0, bytes.length);
  }
}

/** The host's end. It reads nothing until the worker's end has opened the window. */
export class SocketPump extends PumpEnd {
  readonly #socket: Duplex;
  readonly #closed: () => void;
  #window = 0;
  #opened = false;

  constructor(hub: Hub, worker: number, connection: number, socket: Duplex) {
    super(hub, worker, connection);
    this.#socket = socket;
    let why = "";
    socket.on("error", (error) => {
      // Only a transport's own error says more than that the socket closed.
      if (error instanceof ConnectionError) why = error.message;
      socket.destroy();
    });
    const closed = (): void => {
      // Before the window opens, the worker's end may not exist yet to hear CLOSED.
      if (!this.#opened) return;
      this.send(CLOSED, 0, new TextEncoder().encode(why));
      this.unbind();
    };
    socket.on("close", this.#closed = closed);
    socket.on("data", (bytes: Uint8Array) => {
      this.send(BYTES, 0, bytes);
      if ((this.#window -= bytes.length) <= 0) socket.pause();
    }).pause();
  }

  receive(_: Channel, kind: number, count: number, _b: number, ...[bytes, start, end]: Span): void {
    const socket = this.#socket;
    if (!this.#opened) {
      this.#opened = true;
      if (socket.closed) return this.#closed();
    }
    if (kind === BYTES) {
      socket.write(bytes.slice(start, end), () => this.send(CONFIRM, end - start));
    } else if (kind === CONFIRM && (this.#window += count) > 0) socket.resume();
    else if (kind === END) socket.end();
    else if (kind === CLOSED) socket.destroy();
  }
}

/** The worker's end. */
export class PumpedStream extends PumpEnd implements Stream {
  readonly #sink: Sink;
  readonly #writes = new Queue<() => void>();
  #paused = false;
  #window = FIRST_WINDOW;
  #unconfirmed = 0;
  #open = true;

  constructor(hub: Hub, host: number, connection: number, sink: Sink) {
    super(hub, host, connection);
    this.#sink = sink;
    this.send(CONFIRM, FIRST_WINDOW);
  }

  receive(_: Channel, kind: number, _a: number, _b: number, ...[bytes, start, end]: Span): void {
    if (kind === CONFIRM) return this.#writes.take()();
    if (kind === CLOSED) return this.#close(new TextDecoder().decode(bytes.slice(start, end)));
    this.#unconfirmed += end - start;
    pour(this.#sink, bytes.subarray(start, end));
    this.#confirm();
  }

  #confirm(): void {
    if (this.#paused || this.#unconfirmed < this.#window / 2) return;
    const growth = Math.min(this.#window, WINDOW - this.#window);
    this.#window += growth;
    this.send(CONFIRM, this.#unconfirmed + growth);
    this.#unconfirmed = 0;
  }

  write(bytes: Uint8Array, done: () => void): boolean {
    this.#writes.push(done);
    this.send(BYTES, 0, bytes);
    return false;
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#confirm();
  }

  end(): void {
    this.send(END);
  }

  destroy(): void {
    this.send(CLOSED);
    this.#close();
  }

  #close(why = ""): void {
    if (!this.#open) return;
    this.#open = false;
    this.unbind();
    queueMicrotask(() => this.#sink.ended(why ? new ConnectionError("closed", why) : undefined));
  }
}
