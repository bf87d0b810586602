import type { OnReadOpts, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { pour } from "../../base/pour.ts";
import { duplicateDescriptor } from "../../net/descriptor.ts";
import type { Sink, Stream } from "../../protocol/stream.ts";

/** A stream over a socket of this isolate. */
export class SocketStream implements Stream {
  duplicate: Stream["duplicate"];
  readonly #socket: Duplex;
  #isShared = false;

  /** Takes a socket that was made with `readInto` of the same sink. */
  constructor(socket: Duplex, sink: Sink) {
    this.#socket = socket;
    let failure: Error | undefined;
    (socket as Partial<Socket>).setNoDelay?.(true);
    socket.on("error", (error) => failure = error);
    if (socket.closed) queueMicrotask(() => sink.ended(socket.errored ?? undefined));
    else socket.on("close", () => sink.ended(failure));
  }

  /** Takes such a socket that is plain TCP, and so can be written to through a second descriptor. */
  static plain(socket: Socket, sink: Sink): SocketStream {
    const stream = new SocketStream(socket, sink);
    stream.duplicate = () => (stream.#isShared = true, duplicateDescriptor(socket));
    return stream;
  }

  /** Takes any other socket, which costs a copy of what it reads. */
  static wrap(socket: Duplex, sink: Sink): SocketStream {
    socket.on("data", (bytes: Uint8Array) => pour(sink, bytes)).resume();
    return new SocketStream(socket, sink);
  }

  write(bytes: Uint8Array, done: () => void): boolean {
    let left = false;
    this.#socket.write(bytes, () => left || done());
    return left = this.#socket.writableLength === 0;
  }

  setPaused(paused: boolean): void {
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }

  end(): void {
    this.#socket.end();
  }

  destroy(): void {
    const socket = this.#socket;
    if (!this.#isShared || !socket.writable || socket.writableLength > 0) {
      return void socket.destroy();
    }
    // Closing this descriptor alone tells the peer nothing while a blocked isolate has another.
    socket.pause().end(() => socket.destroy());
  }
}

/** The option that makes a socket read straight into a sink. */
export function readInto(sink: Sink): OnReadOpts {
  return {
    buffer: () => sink.space(),
    callback: (count: number) => {
      sink.filled(count);
      return true;
    },
  };
}
