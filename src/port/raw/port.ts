// The program's end of `open_port`: terms in, terms out, and no protocol of its own.

import { checkOption, checkOptions } from "../../base/check.ts";
import { disposeAfter, setDeadline } from "../../base/deadline.ts";
import { Queue } from "../../base/queue.ts";
import { PacketReader, type PacketSize, PacketWriter } from "../../net/packets.ts";
import { openPipes, type Pipes, type PipeSink } from "../../net/pipes.ts";
import { requireDeno } from "../../platform/runtime.ts";
import { limitsOf } from "../../process/limits.ts";
import { type ExposeOptions, functionsOf, plainOf } from "../../process/rpc/functions.ts";
import type { WaitOptions } from "../../process/types.ts";
import { checkWaitOptions } from "../../process/wait/wait.ts";
import { type Limits, overLimit } from "../../protocol/limits.ts";
import { decodeWithin, TERM_LIMIT_RANGES, type TermLimits } from "../../term/internal.ts";
import { DecodeError, type Term } from "../../term/mod.ts";
import { serveRequests } from "./serve.ts";
import { divertStdout } from "./stdout.ts";

/** Options of {@link openPort}. The first two must agree with those of `open_port`. */
export interface PortOptions {
  /** The N of `{packet, N}`. By default 4. */
  packet?: 1 | 2 | 4;
  /** False for `nouse_stdio`, which uses descriptors 3 and 4. By default true. */
  stdio?: boolean;
  /** Compresses what is sent: a zlib level from 0 to 9, or `true` for 6. By default false. */
  compress?: boolean | number;
  /** Bounds on what is received, as a node has them. A packet past one is like one that is no term. */
  limits?: Partial<TermLimits & { messageSize: number }>;
}

/** The port through which a BEAM runs this program. Iterating it receives until it closes. */
export interface RawPort extends AsyncIterable<Term>, AsyncDisposable {
  /** Resolves when either side has closed the port. Terms that came before may still be waiting. */
  readonly closed: Promise<void>;
  /**
   * Sends a term. Once the port has closed it is dropped, like a message to a dead process.
   *
   * @throws {RangeError} If it is too large for a packet. Nothing is sent.
   * @throws {EncodeError} If the value is not a term. Nothing is sent.
   */
  send(value: unknown): void;
  /**
   * The next term, or `undefined` at the timeout or once the port has closed and all have been taken.
   * Rejects with a `DecodeError` for a packet that is not a term, after which the next can be received.
   */
  receive(options?: WaitOptions): Promise<Term | undefined>;
  /**
   * Answers each `{Name, Args...}` with `{ok, Result}` or `{error, Reason}`, in order, by calling
   * the object's own function of that name. Resolves once the port has closed.
   */
  serve(functions: object, options?: ExposeOptions): Promise<void>;
  /** Stops receiving, and resolves once all that was sent has left. Safe to call twice. */
  close(): Promise<void>;
}

/** With this many bytes waiting to be received, reading stops, and the BEAM's port becomes busy. */
const MOST_WAITING = 1024 * 1024;

interface Arrival {
  term?: Term;
  error?: unknown;
  size: number;
}

const opened = new Set<boolean>();

/**
 * Opens this program's end of the port. Over stdio, `console.log` goes to stderr from now on.
 *
 * @throws {Error} If the descriptors are not pipes, or have been opened before.
 */
export function openPort(options: PortOptions = {}): RawPort {
  requireDeno("open a port");
  checkOptions("openPort", options, ["packet", "stdio", "compress", "limits"]);
  const { packet = 4, stdio = true, compress = false } = options;
  checkOption([1, 2, 4].includes(packet), "packet", "1, 2 or 4", packet);
  checkOption(typeof stdio === "boolean", "stdio", "a boolean", stdio);
  const isLevel = Number.isInteger(compress) && +compress >= 0 && +compress <= 9;
  const isCompress = typeof compress === "boolean" || isLevel;
  checkOption(isCompress, "compress", "a boolean or 0 to 9", compress);
  const limits = limitsOf(options.limits ?? {}, ["messageSize", ...Object.keys(TERM_LIMIT_RANGES)]);
  if (opened.has(stdio)) throw new Error("Cannot open the port: this program has opened it before");
  const port = new OpenPort(packet, compress, limits, (sink) => openPipes(stdio, sink));
  opened.add(stdio);
  if (stdio) divertStdout();
  return port;
}

/** A port over the pipes that `open` gives. */
export class OpenPort implements RawPort {
  readonly #end: PromiseWithResolvers<void> = Promise.withResolvers<void>();
  readonly closed: Promise<void> = this.#end.promise;
  readonly #pipes: Pipes;
  readonly #writer: PacketWriter;
  readonly #receivers: PromiseWithResolvers<Term | undefined>[] = [];
  readonly #arrivals = new Queue<Arrival>();
  #waiting = 0;
  #paused = false;
  #ended = false;
  #closing: Promise<void> | undefined;

  constructor(
    packet: PacketSize,
    compress: boolean | number,
    limits: Limits,
    open: (sink: PipeSink) => Pipes,
  ) {
    const reader = new PacketReader(packet, (bytes) => {
      try {
        this.#arrive({ term: decodeWithin(bytes, limits), size: bytes.length });
      } catch (error) {
        this.#arrive({ error, size: bytes.length + packet });
      }
    }, {
      size: limits.messageSize,
      exceeded: (size) =>
        this.#arrive({ error: new DecodeError(`it is ${overLimit(size, limits)}`, 0), size }),
    });
    this.#writer = new PacketWriter(packet, compress, (bytes) => {
      if (!this.#ended) this.#pipes.write(bytes);
    });
    this.#pipes = open({
      space: () => reader.space(),
      filled: (count) => reader.filled(count),
      ended: (error) => {
        if (error === undefined && reader.held > 0) {
          error = new Error(
            `Cannot receive: the port closed ${reader.held} bytes into a packet; ` +
              `was it opened with {packet, ${packet}}?`,
          );
        }
        if (error !== undefined) this.#arrive({ error, size: 0 });
        this.close();
      },
    });
  }

  send(value: unknown): void {
    this.#writer.send(value);
  }

  receive(options?: WaitOptions): Promise<Term | undefined> {
    return options === undefined ? this.#receive() : this.#receiveWithin(options);
  }

  async #receiveWithin(options: WaitOptions): Promise<Term | undefined> {
    checkWaitOptions("receive", options);
    if (this.#arrivals.length > 0 || this.#ended) return await this.#receive();
    const { signal } = options;
    const promise = this.#receive();
    const receiver = this.#receivers.at(-1)!;
    const giveUp = (): void => {
      const at = this.#receivers.indexOf(receiver);
      if (at >= 0) this.#receivers.splice(at, 1);
      if (signal?.aborted) receiver.reject(signal.reason);
      else receiver.resolve(undefined);
    };
    return await disposeAfter(promise, setDeadline(options, giveUp, giveUp));
  }

  #receive(): Promise<Term | undefined> {
    if (this.#arrivals.length === 0) {
      if (this.#ended) return Promise.resolve(undefined);
      const receiver = Promise.withResolvers<Term | undefined>();
      this.#receivers.push(receiver);
      return receiver.promise;
    }
    const arrival = this.#arrivals.take();
    this.#waiting -= arrival.size;
    if (this.#paused && this.#waiting < MOST_WAITING / 2 && !this.#ended) {
      this.#paused = false;
      this.#pipes.resume();
    }
    return arrival.error ? Promise.reject(arrival.error) : Promise.resolve(arrival.term);
  }

  async serve(functions: object, options: ExposeOptions = {}): Promise<void> {
    checkOptions("serve", options, ["plain"]);
    await serveRequests(this, functionsOf("the port's functions", functions, plainOf(options)));
  }

  close(): Promise<void> {
    this.#ended = true;
    for (const receiver of this.#receivers.splice(0)) receiver.resolve(undefined);
    return this.#closing ??= this.#pipes.close().then(this.#end.resolve);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Term> {
    for (let term; (term = await this.receive()) !== undefined;) yield term;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #arrive(arrival: Arrival): void {
    const receiver = this.#receivers.shift();
    if (receiver) {
      return arrival.error ? receiver.reject(arrival.error) : receiver.resolve(arrival.term);
    }
    this.#arrivals.push(arrival);
    this.#waiting += arrival.size;
    if (this.#waiting < MOST_WAITING || this.#paused) return;
    this.#paused = true;
    this.#pipes.pause();
  }
}
