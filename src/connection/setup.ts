// A connection from its first byte until its handshake is done. The framer keeps `Setup` as its
// listener, so later frames pass through here on their way to the `Connection`.

import { setDeadline, within } from "../base/deadline.ts";
import { messageOf } from "../base/values.ts";
import { ConnectionError } from "../protocol/errors.ts";
import { type FrameListener, Framer, withLength } from "../protocol/framer.ts";
import type { HandshakeStream } from "../protocol/handshake.ts";
import { type Limits, SETUP_TIME } from "../protocol/limits.ts";
import type { Stream } from "../protocol/stream.ts";
import type { Connection } from "./connection.ts";
import type { Open, Origin } from "./socket/open.ts";
import { explainTls } from "./tls/tls.ts";

/** The error for a connection whose setup time ran out at `stage`. */
export function setupTimeout(stage: string): ConnectionError {
  return new ConnectionError("timeout", `${stage} until the setup time of ${SETUP_TIME} ms ended`);
}

/** Holds the stream and the deadline of a connection that is being set up. */
export class Setup implements FrameListener, HandshakeStream {
  readonly framer: Framer;
  stream: Stream | undefined;
  readonly #controller = new AbortController();
  readonly #deadline: Disposable;
  readonly #lengthSize: 2 | 4;
  #established: Connection | undefined;
  #congested = false;
  #wrote = false;
  #answered = false;

  constructor(limits: Limits, overTls: boolean, timeLeft: number = SETUP_TIME) {
    // OTP's inet_tls_dist gives the frames of the handshake the same lengths as all later ones.
    this.#lengthSize = overTls ? 4 : 2;
    this.framer = new Framer(this, limits);
    this.#deadline = setDeadline({ timeout: timeLeft }, () => {
      const stage = this.stream ? "it stayed silent in the handshake" : "it could not be reached";
      this.abort(setupTimeout(stage));
    });
  }

  /** Aborts when the setup is given up. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Opens the stream. */
  async open(open: Open): Promise<Origin> {
    const { stream, origin = {} } = await open(this.framer, this.signal);
    this.stream = stream;
    this.signal.throwIfAborted();
    if (this.#congested) stream.setPaused(true);
    return origin;
  }

  async read(): Promise<Uint8Array | undefined> {
    const frame = await this.framer.handshakeFrame(this.#lengthSize);
    this.signal.throwIfAborted();
    // In TLS 1.3 a client learns only now that its certificate was refused.
    const { error } = this.framer;
    if (frame === undefined && /alert/i.test(messageOf(error))) throw explainTls(error);
    // Deno's TLS server refuses a certificate without an alert.
    if (frame === undefined && this.#lengthSize === 4 && this.#wrote && !this.#answered) {
      const advice = "It probably refused us: check that it trusts the CA of tls.cert";
      throw new ConnectionError("tls", `it closed the connection right after TLS. ${advice}`);
    }
    this.#answered = true;
    return frame;
  }

  write(frame: Uint8Array): void {
    this.signal.throwIfAborted();
    this.#wrote = true;
    this.stream!.write(withLength(frame, this.#lengthSize), () => {});
  }

  /** Waits for the host's answer, unless the setup is given up first. */
  until<T>(answer: Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    return within(answer, Infinity, this.signal) as Promise<T>;
  }

  /** Gives up: whatever step is under way rejects with `reason`. */
  abort(reason: unknown): void {
    this.#deadline[Symbol.dispose]();
    this.#controller.abort(reason);
    this.stream?.destroy();
    this.framer.ended();
  }

  /** Hands the frames to an established connection from now on. */
  finish(established: Connection): void {
    this.#deadline[Symbol.dispose]();
    this.#established = established;
    this.framer.startStreaming();
  }

  frames(bytes: Uint8Array, start: number, end: number): void {
    this.#established!.frames(bytes, start, end);
  }

  congested(congested: boolean): void {
    if (congested === this.#congested) return;
    this.#congested = congested;
    this.stream?.setPaused(congested);
  }

  ended(error?: unknown): void {
    this.#established!.abort(error);
  }
}
