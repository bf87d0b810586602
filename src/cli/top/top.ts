// `beamlet top`: a node's processes, groups, connections and supervision tree, live or for a script.

import { randomUUID } from "node:crypto";
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import { LONGEST_TIMER, withDeadline } from "../../base/deadline.ts";
import type { Use } from "../../base/resources.ts";
import { messageOf } from "../../base/values.ts";
import {
  LONGEST_INTERVAL,
  MOST_ROWS,
  type Order,
  ORDERS,
  ranked,
} from "../../cluster/observer/top/snapshot.ts";
import { grantedVariable } from "../../platform/permissions.ts";
import { startNode } from "../../start_node.ts";
import { type Command, UsageError } from "../command.ts";
import { nodeName, readArguments, wholeNumber } from "../flags.ts";
import { NODE_FLAGS, readTls, TLS_HELP } from "../tls_flags.ts";
import { type Report, Sampler } from "./sampler.ts";
import { Screen } from "./screen.ts";
import { duration, printable, printableJson } from "./text.ts";
import { plainText, View } from "./view.ts";

const DEFAULTS = { interval: 1000, timeout: 5000, printed: 20, live: 200 };
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", ...process.platform === "win32" ? [] : ["SIGQUIT"]];
/** The live view says that a node is silent once a sample has taken this long. */
const SILENCE = 2000;

const FLAGS = {
  once: { type: "boolean" },
  json: { type: "boolean" },
  sort: { type: "string" },
  limit: { type: "string" },
  interval: { type: "string" },
  ...NODE_FLAGS,
} as const;

/** The `top` command. */
export const command: Command = {
  summary: "Show a node's processes, groups, connections and supervision tree",
  help: `Usage: beamlet top NODE [OPTIONS]

Shows what NODE, such as app@127.0.0.1, is doing. NODE is a BEAM, or a Beamlet node that has called
exposeObserver. It connects as a hidden node. If stdout is no terminal, it prints one report after
another as plain text.

Options:
  --once           Print one report and exit
  --json           Print each report as one line of JSON
  --sort BY        queue, the default; rate, of messages or on a BEAM of reductions; or busy
  --limit N        How many processes to list (${DEFAULTS.printed}, and ${DEFAULTS.live} in the live view)
  --interval MS    The time between samples (${DEFAULTS.interval})
  --cookie COOKIE  By default RELEASE_COOKIE, or ~/.erlang.cookie
  --name NAME      This side's full name. By default a unique one
  --port PORT      The node's port. By default EPMD is asked, on ERL_EPMD_PORT or 4369
  --timeout MS     How long to wait for the connection, and with --once for a sample (${DEFAULTS.timeout})

${TLS_HELP}

Keys: q quits. p, g, o, f, c and t show only the processes, groups, pools, functions, connections or
tree, and a all of them. m, r and b sort by queue, rate and busy. Arrows and page keys scroll.

Exit codes: 0 success or stopped, 1 failure, 2 wrong arguments.`,

  async run(args: string[], use: Use): Promise<number> {
    const { flags, operand: peer } = readArguments(args, FLAGS, "NODE");
    const name = flags.name ?? `beamlet_top_${randomUUID().slice(0, 8)}@${nodeName(peer).host}`;
    for (const each of [peer, name]) nodeName(each);
    if (name === peer) throw new UsageError("Cannot use --name: it is the name of NODE itself");
    const order = ORDERS.find((choice) => choice === (flags.sort ?? "queue"));
    if (order === undefined) {
      const given = JSON.stringify(flags.sort);
      throw new UsageError(`Cannot use --sort: it is ${given}, and must be queue, rate or busy`);
    }
    const isLive = !flags.once && !flags.json && process.stdout.isTTY &&
      grantedVariable("TERM") !== "dumb";
    const limit = wholeNumber("--limit", flags.limit, MOST_ROWS) ??
      DEFAULTS[isLive ? "live" : "printed"];
    const interval = wholeNumber("--interval", flags.interval, LONGEST_INTERVAL) ??
      DEFAULTS.interval;
    const timeout = wholeNumber("--timeout", flags.timeout, LONGEST_TIMER) ?? DEFAULTS.timeout;
    const port = wholeNumber("--port", flags.port, 65535);
    const node = use(
      await startNode({
        name,
        cookie: flags.cookie,
        tls: await readTls(flags),
        listen: false,
        routes: port === undefined ? undefined : { [peer]: { port } },
        connections: "inline",
        // Every failure also reaches the sampler, and a log would be written over the view.
        logger: { error(): void {}, warn(): void {} },
      }),
    );
    const sampler = new Sampler(node, peer, { interval, timeout });
    await sampler.connect().catch((cause) => {
      const advice = `"beamlet ping" with the same arguments says which step fails.`;
      throw new Error(`${printable(messageOf(cause))}\n${advice}`, { cause });
    });

    const format = (report: Report): string =>
      flags.json
        ? printableJson({ ...report, processes: ranked(report.processes, order, limit) })
        : plainText(report, order, limit) + (flags.once ? "" : "\n");
    try {
      if (flags.once) await print(format(await once(sampler, limit)));
      else if (isLive) await untilStopped((stop) => watch(sampler, order, limit, stop, use));
      else await untilStopped((stop) => stream(sampler, limit, format, stop));
    } catch (cause) {
      // The node chooses some of the text in an error.
      throw new Error(printable(messageOf(cause)), { cause });
    }
    return 0;
  },
};

/** Resolves once the text is written, with false if nobody reads it any more. */
function print(text: string): Promise<boolean> {
  const { stdout } = process;
  // Without a listener, the error that the callback gets would also end the program.
  if (stdout.listenerCount("error") === 0) stdout.on("error", () => {});
  return new Promise((resolve, reject) => {
    stdout.write(`${text}\n`, (error?: NodeJS.ErrnoException | null) => {
      if (error && error.code !== "EPIPE") reject(error);
      else resolve(!error);
    });
  });
}

function silence(peer: string, time: number): string {
  return `${peer} has not answered for ${duration(time)}: it is overloaded or cut off, or its ` +
    "main isolate is blocked";
}

/** Rates take two samples. */
async function once(sampler: Sampler, limit: number): Promise<Report> {
  const { peer, options: { timeout, interval } } = sampler;
  const late = (): Error => new Error(silence(peer, timeout));
  const sample = (): Promise<Report> =>
    withDeadline(timeout, undefined, () => sampler.sample(limit), late);
  await sample();
  await delay(interval);
  return await sample();
}

/** Runs `work` until it ends, a signal comes, or it aborts `stop` itself. */
async function untilStopped(work: (stop: AbortController) => Promise<void>): Promise<void> {
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  for (const signal of SIGNALS) process.on(signal, abort);
  try {
    await work(stop);
  } catch (error) {
    if (error !== stop.signal.reason) throw error;
  } finally {
    abort();
    for (const signal of SIGNALS) process.off(signal, abort);
  }
}

/**
 * Gives each report, or why there is none, until `signal` aborts. Only a failure of the first sample
 * is thrown, since a node that has answered once may come back.
 */
async function* follow(
  sampler: Sampler,
  limit: number,
  signal: AbortSignal,
): AsyncGenerator<Report | string> {
  for (let hasAnswered = false;;) {
    const sample = sampler.sample(limit);
    const outcome = sample.catch((error) => {
      if (!hasAnswered) throw error;
      return `${messageOf(error)}. Trying again.`;
    });
    yield await withDeadline(Infinity, signal, () => outcome);
    hasAnswered = true;
    await delay(sampler.pause, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}

/** Why there is no new report, if a sample has been under way for `patience` ms. */
function overdue({ askedAt, peer }: Sampler, patience: number): string | undefined {
  const waited = askedAt === undefined ? 0 : performance.now() - askedAt;
  return waited >= patience ? silence(peer, waited) : undefined;
}

async function stream(
  sampler: Sampler,
  limit: number,
  format: (report: Report) => string,
  { signal }: AbortController,
): Promise<void> {
  const { timeout } = sampler.options;
  const complain = (text?: string): unknown =>
    text && console.error("%s", `beamlet top: ${printable(text)}`);
  const timer = setInterval(() => complain(overdue(sampler, timeout)), timeout);
  signal.addEventListener("abort", () => clearInterval(timer));
  let last: Report | string | undefined;
  for await (const next of follow(sampler, limit, signal)) {
    // The first report of a connection has no rates, and is not printed.
    if (typeof next === "string") complain(next === last ? undefined : next);
    else if (typeof last === "object") {
      if (!await withDeadline(Infinity, signal, () => print(format(next)))) return;
    }
    last = next;
  }
}

async function watch(
  sampler: Sampler,
  order: Order,
  limit: number,
  stop: AbortController,
  use: Use,
): Promise<void> {
  const view = new View(sampler.peer, order, limit);
  let trouble: string | undefined;
  const draw = (): void =>
    screen.draw(view.lines(...screen.size, overdue(sampler, SILENCE) ?? trouble));
  const screen: Screen = use(
    new Screen({
      pressed(key): void {
        view.press(key);
        draw();
      },
      changed: draw,
      quit: () => stop.abort(),
    }),
  );
  const timer = setInterval(() => overdue(sampler, SILENCE) && draw(), 500);
  stop.signal.addEventListener("abort", () => clearInterval(timer));
  draw();
  for await (const next of follow(sampler, limit, stop.signal)) {
    if (typeof next === "string") trouble = next;
    else [view.report, trouble] = [next, undefined];
    draw();
  }
}
