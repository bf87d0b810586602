// A tunnel is a chain of legs. A leg is a byte stream between two processes on connected nodes, which
// monitor each other and send:
//
//   Binary    bytes, for which the sender has credit. It starts with WINDOW.
//   Integer   credit for that many more, as the bytes are read.
//   eof       no more bytes will come.
//
// Credit limits these messages, so they go even when other traffic has used up `limits.queuedBytes`.
// A process that knows why the tunnel broke exits with `{shutdown, Text}`.

import { Queue } from "../base/queue.ts";
import { sendUnbounded } from "../process/internal.ts";
import type { Process } from "../process/types.ts";
import { ConnectionError } from "../protocol/errors.ts";
import {
  atom,
  formatTerm,
  type Pattern,
  pattern,
  type Pid,
  schema,
  type Term,
  tuple,
} from "../term/mod.ts";
import type { Side } from "./splice.ts";

/** How many bytes of one direction can be on a leg, or waiting at its end. */
export const WINDOW = 512 * 1024;

// Other messages share the connection, and need not wait behind more than this.
const PIECE = 64 * 1024;

const EOF = atom("eof");
const SHUTDOWN = atom("shutdown");
/** The message of a monitor. */
export const DOWN: Pattern<{ Reason: Term }> = pattern("{'DOWN', _, process, _, Reason}");
const EXPLAINED = pattern<{ Why: string }>`{shutdown, Why = ${schema.text}}`;

/** Says why the process on `peer` that `self` monitored is gone. */
export function explainDown(self: Process, peer: string, reason: Term): string {
  if (reason === atom("noconnection")) {
    return `${self.pid.node.name} lost its connection to ${peer}`;
  }
  if (reason === SHUTDOWN) return `the proxy of ${peer} has stopped`;
  return EXPLAINED.match(reason)?.Why ?? `the tunnel ended at ${peer}: ${formatTerm(reason)}`;
}

/** One end of a leg. */
export class Leg implements Side {
  readonly readable: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Uint8Array>;
  readonly #self: Process;
  readonly #peer: Pid;
  readonly #unread = new Queue<Uint8Array>();
  #credit = WINDOW;
  #peerCredit = WINDOW;
  #owed = 0;
  #sentEof = false;
  #gotEof = false;
  #ended = false;
  #broken: ConnectionError | undefined;
  #wakeReader: (() => void) | undefined;
  #wakeWriter: (() => void) | undefined;

  /** Takes over a process that monitors `peer`, and nothing else. It must then await `run`. */
  constructor(self: Process, peer: Pid) {
    this.#self = self;
    this.#peer = peer;
    this.readable = new ReadableStream({
      pull: (controller) => this.#read(controller),
      cancel: () => this.end(),
    }, { highWaterMark: 0 });
    this.writable = new WritableStream({
      write: (bytes) => this.#write(bytes),
      close: () => this.#sendEof(),
      abort: (reason) => this.end(reason instanceof Error ? reason.message : undefined),
    });
  }

  /** Takes the peer's messages until the leg has ended. */
  async run(): Promise<void> {
    try {
      await this.#receive();
    } finally {
      this.#finish(explainDown(this.#self, this.#self.pid.node.name, SHUTDOWN));
    }
  }

  async #receive(): Promise<void> {
    const peer = this.#peer.node.name;
    for await (const message of this.#self) {
      if (message instanceof Uint8Array) {
        if ((this.#peerCredit -= message.length) < 0) {
          return this.end(`${peer} sent more than it had credit for`);
        }
        this.#unread.push(message);
        this.#wakeReader?.();
      } else if (typeof message === "number") {
        this.#credit += message;
        this.#wakeWriter?.();
      } else if (message === EOF) {
        this.#gotEof = true;
        this.#wakeReader?.();
        if (this.#sentEof) return this.end();
      } else {
        const reason = DOWN.match(message)?.Reason;
        if (reason === atom("normal")) return this.end();
        if (reason !== undefined) return this.end(explainDown(this.#self, peer, reason));
      }
    }
  }

  /** Ends it at once, as broken if there is a `why`. What has come can still be read. */
  end(why?: string): void {
    if (this.#ended) return;
    this.#finish(why);
    this.#self.exit(this.#self.pid, why === undefined ? atom("normal") : tuple(SHUTDOWN, why));
  }

  #finish(why: string | undefined): void {
    if (this.#ended) return;
    this.#ended = true;
    if (why !== undefined) this.#broken = new ConnectionError("closed", why);
    this.#wakeReader?.();
    this.#wakeWriter?.();
  }

  async #read(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    while (this.#unread.length === 0) {
      if (this.#broken && !this.#gotEof) throw this.#broken;
      if (this.#gotEof || this.#ended) return controller.close();
      await new Promise<void>((resolve) => this.#wakeReader = resolve);
    }
    const bytes = this.#unread.take();
    controller.enqueue(bytes);
    if ((this.#owed += bytes.length) < WINDOW / 4 || this.#ended) return;
    sendUnbounded(this.#self, this.#peer, this.#owed);
    this.#peerCredit += this.#owed;
    this.#owed = 0;
  }

  async #write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length;) {
      // A failed write would cost the reader the peer's last bytes, so only `#read` reports the end.
      if (this.#ended) return;
      const size = Math.min(bytes.length - at, this.#credit, PIECE);
      if (size > 0) {
        this.#credit -= size;
        sendUnbounded(this.#self, this.#peer, bytes.subarray(at, at += size));
      } else await new Promise<void>((resolve) => this.#wakeWriter = resolve);
    }
  }

  #sendEof(): void {
    if (this.#ended) return;
    sendUnbounded(this.#self, this.#peer, EOF);
    this.#sentEof = true;
    if (this.#gotEof) this.end();
  }
}
