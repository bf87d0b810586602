import { join, pieces, type Random } from "./mutate.ts";

/** Stands in for a `Deno.TcpConn` whose peer sends some bytes, and closes once `held` resolves. */
export class MemoryConn {
  readonly localAddr = { transport: "tcp", hostname: "127.0.0.1", port: 1 };
  remoteAddr = this.localAddr;
  written: Uint8Array = new Uint8Array();
  readonly #closed = Promise.withResolvers<void>();
  readonly closed = this.#closed.promise;
  readonly #pieces: Uint8Array[];
  readonly #held: Promise<unknown> | undefined;
  isClosed = false;

  constructor(random: Random, bytes: Uint8Array, held?: Promise<unknown>) {
    this.#pieces = [...pieces(random, bytes)];
    this.#held = held;
  }

  async read(into: Uint8Array): Promise<number | null> {
    if (this.#pieces.length === 0 && this.#held) await Promise.race([this.#held, this.closed]);
    if (this.isClosed) throw new Deno.errors.BadResource("closed");
    const piece = this.#pieces.shift();
    if (!piece) return null;
    into.set(piece.subarray(0, into.length));
    if (piece.length > into.length) this.#pieces.unshift(piece.subarray(into.length));
    return Math.min(piece.length, into.length);
  }

  write(bytes: Uint8Array): Promise<number> {
    this.written = join(this.written, bytes);
    return Promise.resolve(bytes.length);
  }

  async closeWrite(): Promise<void> {}

  close(): void {
    this.isClosed = true;
    this.#closed.resolve();
  }
}
