// The option `logTo`. Lines go to a BEAM's `logger` in batches, of which one at a time is under way.
// A line is kept until the BEAM has answered for it, and is otherwise given to the node's own logger.
// What goes wrong here is told to that logger alone, so it cannot come back as a line to send.

import { clock } from "../base/clock.ts";
import { atMost } from "../base/deadline.ts";
import { messageOf } from "../base/values.ts";
import { onExit } from "../platform/exit.ts";
import { loggerOf, type LogLevel } from "../process/log/fields.ts";
import { metadataOf } from "../process/log/metadata.ts";
import { applyByRex } from "../process/rpc/remote_log.ts";
import type { Scheduler } from "../process/scheduler.ts";
import { FATAL_OBSERVERS, runIn } from "../process/scope.ts";
import type { LogFields, Logger } from "../process/types.ts";
import { type Atom, atom, encodedSize, Fun } from "../term/mod.ts";

const MAX_LINES = 2000;
const MAX_BYTES = 4 * 2 ** 20;
// OTP's default handler drops what is over 500 events in a second. One of its seconds
// can overlap two of ours, and the BEAM has events of its own.
const LINES_A_SECOND = 200;
const ANSWER_TIME = 5000;
const RETRY_PAUSE = 1000;

const LOG = new Fun(atom("logger"), atom("log"), 3);
const LEVELS = { error: atom("error"), warn: atom("warning"), debug: atom("debug") };

/** The arguments of `logger:log/3`. */
type Event = [level: Atom, text: string, metadata: Map<Atom, unknown>];

interface Line {
  readonly level: LogLevel;
  readonly message: string;
  readonly fields: LogFields;
  readonly event: Event;
  readonly bytes: number;
}

/** Sends a node's log to a BEAM. */
export class LogForwarder {
  /** Takes the node's lines. It never throws. */
  readonly logger: Logger = loggerOf((level, message, fields) => this.#log(level, message, fields));
  readonly #target: Atom;
  readonly #local: Logger;
  /** There from `begin` until `close`. */
  #scheduler: Scheduler | undefined;
  /** The oldest of these may be under way. */
  #lines: Line[] = [];
  #bytes = 0;
  #sending: Promise<void> | undefined;
  #second = { end: 0, left: 0 };
  /** Until when lines go straight to the local logger. It is 0 while the BEAM answers. */
  #retryAt = 0;
  /** How many lines the local logger got in the BEAM's place, that the BEAM has not been told of. */
  #missed = 0;
  #closing = false;
  #wake: (() => void) | undefined;
  #unlisten: (() => void) | undefined;
  readonly #onExit = (): void => this.#giveUp("the program ends");
  readonly #onFatal = (): void => this.#giveUp("an uncaught error may end the program");

  constructor(target: string, local: Logger) {
    this.#target = atom(target);
    this.#local = local;
  }

  /** Starts to send, once the node can. */
  begin(scheduler: Scheduler): void {
    this.#scheduler = scheduler;
    this.#unlisten = onExit(this.#onExit);
    FATAL_OBSERVERS.add(this.#onFatal);
  }

  /** Sends what can be sent at once. The rest, and all later lines, go to the local logger. */
  async close(): Promise<void> {
    this.#closing = true;
    this.#wake?.();
    if (this.#sending && this.#retryAt !== Infinity) await atMost(ANSWER_TIME, this.#sending);
    this.#scheduler = undefined;
    this.#giveUp("the node closes");
    this.#unlisten?.();
    FATAL_OBSERVERS.delete(this.#onFatal);
  }

  #log(level: LogLevel, message: string, fields: LogFields): void {
    // To send a line about signals, or about the BEAM itself, could be the cause of the next one.
    const isLocal = fields.kind === "trace" || fields.peer === this.#target.name;
    if (isLocal || !this.#scheduler) return this.#local[level]?.(message, fields);
    try {
      if (clock.now() >= this.#retryAt) return this.#add(level, message, fields);
      this.#missed++;
    } catch (error) {
      this.#miss(1, messageOf(error), error);
    }
    this.#local[level]?.(message, fields);
  }

  #add(level: LogLevel, message: string, fields: LogFields): void {
    const event = this.#eventOf(level, message, fields);
    const bytes = encodedSize(event);
    if (this.#lines.length >= MAX_LINES || this.#bytes + bytes > MAX_BYTES) {
      throw new RangeError(`more than ${MAX_LINES} lines or ${MAX_BYTES} bytes would wait for it`);
    }
    this.#lines.push({ level, message, fields, event, bytes });
    this.#bytes += bytes;
    // The sending outlives the process that logs, and must not start in the middle of its signal.
    this.#sending ??= runIn(undefined, () => Promise.resolve().then(() => this.#sendAll()));
  }

  #eventOf(level: LogLevel, message: string, fields: LogFields): Event {
    const { node } = this.#scheduler!;
    const metadata = metadataOf(fields).set(atom("node"), node);
    metadata.set(atom("time"), BigInt(Date.now()) * 1000n);
    // No default formatter shows metadata, and the line must not pass for one of the BEAM's own.
    return [LEVELS[level], `[${node.name}] ${message}`.toWellFormed(), metadata];
  }

  async #sendAll(): Promise<void> {
    const hasNews = (): boolean => this.#missed > 0 && this.#retryAt === 0;
    while (this.#scheduler && (this.#lines.length > 0 || hasNews())) {
      const now = clock.now();
      if (now >= this.#second.end) this.#second = { end: now + 1000, left: LINES_A_SECOND };
      if (this.#second.left > 0) await this.#sendBatch();
      else if (this.#closing) break;
      else await atMost(this.#second.end - now, new Promise<void>((wake) => this.#wake = wake));
    }
    this.#sending = undefined;
  }

  async #sendBatch(): Promise<void> {
    const lines = this.#lines;
    const events = lines.slice(0, this.#second.left).map(({ event }) => event);
    const count = events.length;
    this.#second.left -= count;
    // The count waits for the end of a backlog, so that a long flood is told of once on each side.
    const told = count === lines.length ? this.#missed : 0;
    if (told > 0) {
      const note = `Lines that could not be sent here, and are in this node's own log: ${told}`;
      events.push(this.#eventOf("warn", note, { kind: "system" }));
    }
    try {
      const answer = this.#apply(events);
      if (!await atMost(ANSWER_TIME, answer)) {
        // Further batches would only pile up on a BEAM that is stuck.
        this.#retryAt = Infinity;
        this.#giveUp(`it has not answered in ${ANSWER_TIME} ms`);
      }
      await answer;
      this.#retryAt = 0;
      this.#missed -= told;
      // If they are not the same, the batch has been given up in the meantime.
      if (lines === this.#lines) {
        for (const line of lines.splice(0, count)) this.#bytes -= line.bytes;
      }
    } catch (error) {
      this.#retryAt = clock.now() + RETRY_PAUSE;
      this.#giveUp(messageOf(error), error);
    }
  }

  // One process on the BEAM logs the whole batch, which keeps its order and needs no code of ours there.
  async #apply(events: Event[]): Promise<void> {
    const caller = this.#scheduler!.makeProcess();
    const columns = [0, 1, 2].map((at) => events.map((event) => event[at]));
    const args = [LOG, ...columns];
    try {
      await applyByRex(caller.self, this.#target, ["lists", "zipwith3", args], {
        timeout: Infinity,
      });
    } finally {
      caller.terminate(atom("normal"));
    }
  }

  #giveUp(why: string, error?: unknown): void {
    const lines = this.#lines;
    if (lines.length === 0) return;
    this.#lines = [];
    this.#bytes = 0;
    this.#miss(lines.length, why, error);
    for (const { level, message, fields } of lines) this.#local[level]?.(message, fields);
  }

  #miss(count: number, why: string, error: unknown): void {
    const isFirst = this.#missed === 0;
    this.#missed += count;
    if (!isFirst) return;
    const peer = this.#target.name;
    const fields: LogFields = { kind: "system", peer, ...error !== undefined && { error } };
    this.#local.warn(`Cannot send the log to ${peer}, so it is written here: ${why}`, fields);
  }
}
