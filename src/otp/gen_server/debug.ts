// The debugging of `sys`: statistics, a log of the latest events, a trace, and a trace in a file. A
// behaviour has a `Debug` only while one of them is on, and so pays only a comparison while all are off.

import { Queue } from "../../base/queue.ts";
import { messageOf } from "../../base/values.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import { nodeSecret, print } from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { elementsOf, fieldsOf, toAtom } from "../../term/internal.ts";
import { atom, equals, type Term, tuple } from "../../term/mod.ts";
import { LogFile } from "./log_file.ts";

/** The tags of the events that `statistics` counts. */
export const IN = atom("in"), OUT = atom("out");
/** The most events that a log can be asked to keep. */
export const MAX_LOG_SIZE = 10_000;
const DEFAULT_LOG_SIZE = 10;
const GET = atom("get");
const UNKNOWN = atom("unknown_debug");

/** Gives an event's line of a trace, which follows the name of the process. */
export type Format = (event: Term[]) => string;

interface Entry {
  event: Term;
  format: Format;
}

/** The options that are on. The order of the keys is the order in which they were turned on. */
interface Options {
  statistics?: { start: Term; in: number; out: number };
  log?: { size: number; entries: Queue<Entry> };
  trace?: true;
  log_to_file?: LogFile;
}

/** What one process has been asked to record. */
export class Debug {
  readonly #self: Process;
  readonly #name: Term;
  #on: Options = {};

  /** `name` is the registered name of the process, or its pid. */
  constructor(self: Process, name: Term) {
    this.#self = self;
    this.#name = name;
  }

  /** Whether no option is on. */
  get isOff(): boolean {
    return Object.keys(this.#on).length === 0;
  }

  /** The events in the log, the oldest first. */
  get events(): Term[] {
    return this.#entries().map(({ event }) => event);
  }

  /** The options as `sys:get_status` lists them, in a form that `sys:get_log/1` reads. */
  get options(): unknown[] {
    const { statistics: counts, log, log_to_file: file } = this.#on;
    const items = this.events.map((event) => tuple(event, this.#name, undefined));
    const room = (log?.size ?? 0) - items.length;
    const values: Record<string, unknown> = {
      statistics: counts && tuple(counts.start, reductions(), counts.in, counts.out),
      log: room > 0 ? [room, ...items.toReversed()] : [[], ...items],
      trace: true,
      log_to_file: file?.name,
    };
    return Object.keys(this.#on).reverse().map((key) => tuple(atom(key), values[key]));
  }

  /**
   * Records the event `{Tag, ...}`. `fields` gives copies, since a handler may change a message or the
   * state in place, and is not called if events are only counted.
   */
  record(tag: Term, fields: () => Term[], format: Format): void {
    const { statistics, log, trace, log_to_file: file } = this.#on;
    if (statistics && tag === IN) statistics.in++;
    if (statistics && tag === OUT) statistics.out++;
    if (!log && !trace && !file) return;
    const entry = { event: tuple(tag, ...fields()), format };
    log?.entries.push(entry);
    if (log && log.entries.length > log.size) log.entries.take();
    if (!trace && !file) return;
    const line = this.#lineOf(entry);
    if (trace) print(this.#self, line);
    try {
      file?.write(line);
    } catch (error) {
      this.#closeFile();
      this.#warn(`stops logging to ${brief(file!.name)}: ${messageOf(error)}`, error);
    }
  }

  /** Serves the `Request` of the system message `{debug, Request}`, and gives the answer. */
  serve(request: Term): unknown {
    if (request === atom("no_debug")) {
      this.#closeFile();
      this.#on = {};
      return ATOMS.ok;
    }
    const [option, value] = fieldsOf(request, 2);
    switch (toAtom(option)?.name) {
      case "statistics":
        return this.#statistics(value);
      case "log":
        return this.#log(value);
      case "trace":
        if (value === true) this.#on.trace = true;
        else if (value === false) delete this.#on.trace;
        else return UNKNOWN;
        return ATOMS.ok;
      case "log_to_file":
        return this.#logToFile(value);
      case "install":
        this.#warn("refused sys:install: a Beamlet node runs no Erlang code");
        return tuple(ATOMS.error, ATOMS.notsup);
      case "remove":
        return ATOMS.ok;
      default:
        return UNKNOWN;
    }
  }

  #statistics(flag: Term): unknown {
    const counts = this.#on.statistics;
    if (flag === GET) {
      const figures = counts && [
        tuple(atom("start_time"), counts.start),
        tuple(atom("current_time"), localTime()),
        reductions(),
        tuple(atom("messages_in"), counts.in),
        tuple(atom("messages_out"), counts.out),
      ];
      return tuple(ATOMS.ok, figures ?? atom("no_statistics"));
    }
    if (flag === true) this.#on.statistics ??= { start: localTime(), in: 0, out: 0 };
    else if (flag === false) delete this.#on.statistics;
    else return UNKNOWN;
    return ATOMS.ok;
  }

  #log(flag: Term): unknown {
    if (flag === GET) return tuple(ATOMS.ok, this.events);
    const [on, size] = fieldsOf(flag, 2);
    if (flag === false) delete this.#on.log;
    else if (flag === true) this.#keep(this.#on.log?.size ?? DEFAULT_LOG_SIZE);
    else if (flag === atom("print")) {
      for (const entry of this.#entries()) print(this.#self, this.#lineOf(entry));
    } else if (on !== true || !Number.isInteger(size) || (size as number) < 1) return UNKNOWN;
    else if ((size as number) > MAX_LOG_SIZE) return tuple(ATOMS.error, ATOMS.system_limit);
    else this.#keep(size as number);
    return ATOMS.ok;
  }

  #keep(size: number): void {
    const entries = this.#on.log?.entries ?? new Queue();
    while (entries.length > size) entries.take();
    this.#on.log = { size, entries };
  }

  #entries(): Entry[] {
    const entries = this.#on.log?.entries;
    return Array.from({ length: entries?.length ?? 0 }, (_, at) => entries!.at(at));
  }

  #logToFile(name: Term): unknown {
    this.#closeFile();
    try {
      if (name !== false) this.#on.log_to_file = new LogFile(this.#self, name);
      return ATOMS.ok;
    } catch (error) {
      // OTP's answer has no room for a reason.
      this.#warn(`cannot log to ${brief(name)}: ${messageOf(error)}`, error);
      return tuple(ATOMS.error, atom("open_file"));
    }
  }

  #closeFile(): void {
    this.#on.log_to_file?.close();
    delete this.#on.log_to_file;
  }

  #lineOf({ event, format }: Entry): string {
    return `*DBG* ${brief(this.#name)} ${format(elementsOf(event))}\n`;
  }

  #warn(text: string, error?: unknown): void {
    this.#self.logger.warn(`${brief(this.#name)} ${text}`, { kind: "trace", error });
  }
}

// Nothing counts a process's work, but callers match on this entry.
function reductions(): Term {
  return tuple(atom("reductions"), 0);
}

/** As `erlang:localtime/0`. */
function localTime(): Term {
  const now = new Date();
  const date = tuple(now.getFullYear(), now.getMonth() + 1, now.getDate());
  return tuple(date, tuple(now.getHours(), now.getMinutes(), now.getSeconds()));
}

/** A message without the secret that a node's calls to its own services carry: any peer reads a log. */
export function withoutSecret(self: Process, message: Term): Term {
  const [tag, from, call] = fieldsOf(message, 3);
  const [secret, request] = fieldsOf(call, 2);
  if (secret === undefined || !equals(secret, nodeSecret(self))) return message;
  return tuple(tag, from, tuple(atom("secret"), request));
}
