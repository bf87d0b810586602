import { clock } from "../base/clock.ts";
import { Queue } from "../base/queue.ts";
import type { Stream } from "../protocol/stream.ts";
import { copyShared } from "../ring/copy.ts";
import type { SocketLock } from "./direct/socket_lock.ts";

const MIN_BUFFER = 16 * 1024;
const MAX_KEPT = 2 * 1024 * 1024;

// A socket reports on all that it holds at once. Giving it little at a time lets a slow peer be told
// from one that takes nothing.
const WINDOW = 256 * 1024;
const PIECE = 2 * 1024 * 1024;

/** Hears how many of its bytes have left. */
export interface WriteListener {
  written(count: number): void;
}

interface Waiting {
  bytes: Uint8Array;
  listener: WriteListener | undefined;
}

/** Writes borrowed bytes to a stream, which may need to keep them for a while. */
export class Writer {
  /** Set whenever bytes are given to the stream. */
  wrote = false;
  /** When bytes that had to wait last left. */
  progressedAt: number = -Infinity;
  /** Set once schedulers write to the socket too. */
  lock: SocketLock | undefined;
  readonly #stream: Stream;
  readonly #waiting = new Queue<Waiting>();
  #inStream = 0;
  #ending = false;
  #ended = false;
  #spare: Uint8Array | undefined;

  constructor(stream: Stream) {
    this.#stream = stream;
  }

  /** Writes a copy of `bytes[start, end)`. */
  write(bytes: Uint8Array, start: number, end: number, listener?: WriteListener): void {
    this.wrote = true;
    const size = end - start;
    const skew = (bytes.byteOffset + start) & 7;
    const spare = this.#spare;
    // While the stream is behind there is no spare, and each write takes only what it needs.
    const buffer = spare !== undefined && spare.length >= skew + size
      ? spare
      : new Uint8Array(size + 8);
    copyShared(bytes, start, end, buffer, skew);
    this.#spare = undefined;
    const copy = buffer.subarray(skew, skew + size);
    if (size > PIECE || this.#inStream >= WINDOW || this.#waiting.length > 0 || !this.#mayWrite()) {
      this.#waiting.push({ bytes: copy, listener });
      return this.#advance();
    }
    if (!this.#give(copy, listener, buffer)) return;
    this.#keep(buffer.length < MIN_BUFFER ? new Uint8Array(MIN_BUFFER) : buffer);
    this.#releaseIfIdle();
    listener?.written(size);
  }

  /** Ends the stream after what has been written. */
  end(): void {
    this.#ending = true;
    this.#advance();
  }

  /** Returns whether the bytes left at once. If not, `buffer` is reused when they have. */
  #give(bytes: Uint8Array, listener: WriteListener | undefined, buffer?: Uint8Array): boolean {
    const left = this.#stream.write(bytes, () => {
      this.progressedAt = clock.now();
      this.#inStream -= bytes.length;
      if (buffer) this.#keep(buffer);
      this.#advance();
      listener?.written(bytes.length);
    });
    if (!left) this.#inStream += bytes.length;
    return left;
  }

  #mayWrite(): boolean {
    return this.lock?.acquire(this.#retry) ?? true;
  }

  readonly #retry = (): void => this.#advance();

  #releaseIfIdle(): void {
    if (this.#inStream === 0 && this.#waiting.length === 0 && !this.#ended) this.lock?.release();
  }

  #advance(): void {
    if (!this.#mayWrite()) return;
    while (this.#waiting.length > 0 && this.#inStream < WINDOW) {
      const next = this.#waiting.at(0);
      const piece = next.bytes.subarray(0, PIECE);
      if (next.bytes.length > PIECE) next.bytes = next.bytes.subarray(PIECE);
      else this.#waiting.take();
      if (this.#give(piece, next.listener)) next.listener?.written(piece.length);
    }
    if (!this.#ending || this.#waiting.length > 0) return this.#releaseIfIdle();
    this.#ending = false;
    this.#ended = true;
    this.#stream.end();
  }

  #keep(buffer: Uint8Array): void {
    if (buffer.length <= MAX_KEPT && buffer.length > (this.#spare?.length ?? 0)) {
      this.#spare = buffer;
    }
  }
}
