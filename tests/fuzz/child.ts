// Feeds one target its inputs. Arguments: the target, the seed, the first input and how many.
// It reports on standard error, since the product may print.

import { writeSync } from "node:fs";
import { Random } from "./mutate.ts";

/** What is fuzzed. Anything that it throws, or leaves unhandled, is a fault. */
export interface Target {
  /** Makes one input and feeds it. The result says in a word what came of it. */
  feed(random: Random, index: number): string | Promise<string>;
  /** Checks, after the last input, that all is well. */
  finish?(): void | Promise<void>;
}

// A thread of its own can tell where the main one is stuck.
const REPORTER = `import { writeSync } from "node:fs";
onmessage = ({ data }) => setInterval(() => {
  writeSync(2, "@at " + Atomics.load(data, 0) + " " + Deno.memoryUsage().rss + "\\n");
}, 100);`;

const [name, ...numbers] = Deno.args;
const [seed, first, count] = numbers.map(Number);
const current = new Int32Array(new SharedArrayBuffer(4)).fill(-1);
const { exit } = Deno;
// Stack traces would take most of the time of a long run. A shorter one that repeats a fault has them.
if (count > 10_000) Error.stackTraceLimit = 0;

function fail(error: unknown): never {
  writeSync(2, `@at ${current[0]} 0\n${Deno.inspect(error)}\n`);
  exit(1);
}

new Worker(`data:text/javascript,${encodeURIComponent(REPORTER)}`, { type: "module" })
  .postMessage(current);
// The verdict waits for the product's own listeners, which may call `preventDefault`.
const uncaught = (event: Event, error: unknown) => {
  let handled = false;
  event.preventDefault();
  event.preventDefault = () => void (handled = true);
  queueMicrotask(() => handled || fail(error));
};
addEventListener("error", (event) => uncaught(event, event.error));
addEventListener("unhandledrejection", (event) => uncaught(event, event.reason));

try {
  const [file, variant] = name.split(":");
  const target: Target = await (await import(`./targets/${file}.ts`)).start(seed, variant);
  const outcomes: Record<string, number> = {};
  for (let index = first; index < first + count; index++) {
    Atomics.store(current, 0, index);
    const outcome = await target.feed(new Random(seed, index), index);
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    // Timers and the collector's callbacks get their turn, as they would between reads.
    if (index % 256 === 0) await new Promise((resolve) => setImmediate(resolve));
  }
  await target.finish?.();
  writeSync(2, `@done ${JSON.stringify(outcomes)}\n`);
  exit(0);
} catch (error) {
  fail(error);
}
