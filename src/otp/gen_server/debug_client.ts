// The client's side of the debugging of `sys`, for a server here or on a BEAM.

import { checkOption, checkOptions, show } from "../../base/check.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief, CallError } from "../../process/errors.ts";
import type { ProcessAddress, Sender, WaitOptions } from "../../process/types.ts";
import { checkWaitOptions, WAIT_OPTIONS } from "../../process/wait/wait.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, charlist, type Term, tuple } from "../../term/mod.ts";
import { systemSession } from "./client.ts";
import { MAX_LOG_SIZE } from "./debug.ts";

const DEFAULT_TIMEOUT = 5000;

/** What `debugServer` changes. What is left out stays as it is. */
export interface DebugSettings {
  /** Whether messages and replies are counted. */
  statistics?: boolean;
  /** Whether the latest events are kept: 10, or this many. `"print"` prints those kept. */
  log?: boolean | number | "print";
  /** Whether each event is printed. */
  trace?: boolean;
  /** The file that each event is written to, in the `debugFolder` of the server's node. */
  logToFile?: string | false;
}

/** What a server has recorded. */
export interface DebugReport {
  /** The counts since `statistics` was turned on, or undefined while it is off. */
  statistics: { messagesIn: number; messagesOut: number } | undefined;
  /** The logged events, the oldest first, as `sys:log(Server, get)` gives them. */
  log: Term[];
}

/**
 * Changes what a behaviour records, here or on a BEAM, as OTP's `sys` does, and then gives what it
 * has recorded. `false` turns everything off. It waits 5000 ms for each answer by default, and
 * rejects with a `CallError` if there is none or a setting is refused.
 */
export async function debugServer(
  sender: Sender,
  server: ProcessAddress,
  settings: DebugSettings | false = {},
  options: WaitOptions = {},
): Promise<DebugReport> {
  checkWaitOptions("debugServer", options, WAIT_OPTIONS);
  const requests = settings === false ? [atom("no_debug")] : requestsOf(settings);
  const wait = { ...options, timeout: options.timeout ?? DEFAULT_TIMEOUT };
  return await systemSession(sender, server, "debug", wait, async (session) => {
    const ask = async (request: unknown): Promise<Term> => {
      const answer = await session.ask(tuple(atom("debug"), request));
      const [tag, value] = elementsOf(answer);
      if (answer === ATOMS.ok || tag === ATOMS.ok) return value;
      const reason = tag === ATOMS.error ? value : answer;
      const why = reason === atom("open_file")
        ? "the file cannot be opened. A Beamlet node needs debugFolder, and logs the cause"
        : `it answered ${brief(answer)}`;
      throw new CallError(reason, `Cannot debug ${show(server)}: ${why}`);
    };
    for (const request of requests) await ask(request);
    const counts = await ask(tuple(atom("statistics"), atom("get")));
    const log = await ask(tuple(atom("log"), atom("get"))) as Term[];
    if (!Array.isArray(counts)) return { statistics: undefined, log };
    const count = (key: string): number =>
      Number(counts.map(elementsOf).find(([name]) => name === atom(key))?.[1]);
    const statistics = { messagesIn: count("messages_in"), messagesOut: count("messages_out") };
    return { statistics, log };
  });
}

// The file is first, so that nothing else has changed if it is refused.
function requestsOf(settings: DebugSettings): unknown[] {
  checkOptions("debugServer", settings, ["statistics", "log", "trace", "logToFile"]);
  const { statistics, log, trace, logToFile: file } = settings;
  for (const [name, value] of Object.entries({ statistics, trace })) {
    checkOption(value === undefined || typeof value === "boolean", name, "a boolean", value);
  }
  const isSize = typeof log === "number" && Number.isInteger(log) && log >= 1 &&
    log <= MAX_LOG_SIZE;
  const isLog = isSize || [undefined, true, false, "print"].includes(log as string);
  checkOption(isLog, "log", `a boolean, "print" or a whole number from 1 to ${MAX_LOG_SIZE}`, log);
  const isName = typeof file === "string" && file !== "";
  checkOption(isName || file === undefined || file === false, "logToFile", "a name or false", file);
  return Object.entries({
    log_to_file: isName ? charlist(file) : file,
    statistics,
    log: isSize ? tuple(true, log) : log === "print" ? atom(log) : log,
    trace,
  }).filter(([, value]) => value !== undefined).map(([name, value]) => tuple(atom(name), value));
}
