import { connect, type OnReadOpts, type Socket } from "node:net";
import { adoptDescriptor } from "./descriptor.ts";
import { pour, type Sink, type Stream } from "./stream.ts";

/** A stream over a TCP socket of this isolate. */
export class SocketStream implements Stream {
  readonly #socket: Socket;

  private constructor(socket: Socket, sink: Sink) {
    this.#socket = socket;
    let failure: Error | undefined;
    socket.setNoDelay(true);
    socket.on("error", (error) => failure = error);
    socket.on("close", () => sink.ended(failure));
  }

  /** Connects to an IP address. */
  static dial(host: string, port: number, sink: Sink, signal: AbortSignal): Promise<SocketStream> {
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const socket = connect({ host, port, onread: readInto(sink) });
      const fail = (error: unknown): void => {
        signal.removeEventListener("abort", abort);
        socket.destroy();
        reject(error);
      };
      const abort = (): void => fail(signal.reason);
      signal.addEventListener("abort", abort);
      socket.on("error", fail);
      socket.once("connect", () => {
        signal.removeEventListener("abort", abort);
        socket.off("error", fail);
        resolve(new SocketStream(socket, sink));
      });
    });
  }

  /** Takes over a descriptor that `duplicateDescriptor` gave, in this isolate or another. */
  static adopt(descriptor: number, sink: Sink): SocketStream {
    return new SocketStream(adoptDescriptor(descriptor, readInto(sink)), sink);
  }

  /** Uses a socket as it is, which costs a copy of what it reads. */
  static wrap(socket: Socket, sink: Sink): SocketStream {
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
    this.#socket.destroy();
  }
}

function readInto(sink: Sink): OnReadOpts {
  return {
    buffer: () => sink.space(),
    callback: (count: number) => {
      sink.filled(count);
      return true;
    },
  };
}
