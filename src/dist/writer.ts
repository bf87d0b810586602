import { allocateUnzeroed } from "../term/internal.ts";
import { copyShared } from "../ring/copy.ts";
import type { Stream } from "./stream.ts";

const MIN_BUFFER = 16 * 1024;
const MAX_KEPT = 2 * 1024 * 1024;

/** Hears how many of its bytes have left. */
export interface WriteListener {
  written(count: number): void;
}

/** Writes borrowed bytes to a stream, which may need to keep them for a while. */
export class Writer {
  /** Set whenever bytes are given to the stream. */
  wrote = false;
  /** Set whenever bytes that had to wait have left. */
  progressed = false;
  readonly #stream: Stream;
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
      : allocateUnzeroed(size + 8);
    copyShared(bytes, start, end, buffer, skew);
    this.#spare = undefined;
    const left = this.#stream.write(buffer.subarray(skew, skew + size), () => {
      this.progressed = true;
      this.#keep(buffer);
      listener?.written(size);
    });
    if (!left) return;
    this.#keep(buffer.length < MIN_BUFFER ? allocateUnzeroed(MIN_BUFFER) : buffer);
    listener?.written(size);
  }

  #keep(buffer: Uint8Array): void {
    if (buffer.length <= MAX_KEPT && buffer.length > (this.#spare?.length ?? 0)) {
      this.#spare = buffer;
    }
  }
}
