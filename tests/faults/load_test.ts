// soak: 600 seconds

import assert from "node:assert/strict";
import { SEED, SOAK_SECONDS } from "../support/soak.ts";

const KiB = 1024;
const MiB = 1024 * KiB;
const ROUNDS = 2;

// What a heap may gain however long the load is: code that is compiled late, and caches that fill.
const HEAP_SLACK = 3 * MiB;
// The allocator keeps some of what is freed, and collections come when they will.
const RESIDENT_SLACK = 64 * MiB;

const here = (path: string) => new URL(path, import.meta.url).href;

/** Runs the load in a program of its own, whose descriptors and threads are its alone. */
async function measure(...args: string[]) {
  const map = { imports: { [here("../../src/node/workers/bridge.ts")]: here("probe.ts") } };
  const flags = [
    "--v8-flags=--expose-gc",
    `--import-map=data:application/json,${encodeURIComponent(JSON.stringify(map))}`,
  ];
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", ...flags, here("load.ts"), ...args],
    stderr: "inherit",
  }).output();
  assert.ok(success, `The load failed, with BEAMLET_SEED=${SEED}`);
  return JSON.parse(new TextDecoder().decode(stdout));
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Each figure with its start, its end, and how much it may grow. */
function table({ start, end, resident }) {
  assert.deepEqual(Object.keys(end), Object.keys(start), "The same isolates must be running");
  const rows = Object.keys(start).map((name) => {
    return { name, start: start[name], end: end[name], slack: /^heap/.test(name) ? HEAP_SLACK : 0 };
  });
  // Over seconds, resident memory says only when the last collection was.
  const part = Math.ceil(resident.length / 4);
  const [first, last] = [resident.slice(0, part), resident.slice(-part)].map(median);
  const slack = SOAK_SECONDS > 0 ? RESIDENT_SLACK : Infinity;
  return [...rows, { name: "resident memory", start: first, end: last, slack }];
}

function grown(figures): string[] {
  return table(figures).filter(({ start, end, slack }) => end - start > slack).map((row) =>
    row.name
  );
}

function print(figures): void {
  console.log(`${figures.rounds} rounds in ${figures.seconds.toFixed(0)} s`);
  console.table(Object.fromEntries(
    table(figures).map(({ name, start, end, slack }) => {
      const [label, unit] = slack > 0 ? [`${name}, KiB`, KiB] : [name, 1];
      const [from, to] = [start, end].map((value) => Math.round(value / unit));
      const slope = Number(((to - from) / figures.seconds * 60).toFixed(1));
      return [label, { start: from, end: to, "a minute": slope }];
    }),
  ));
}

Deno.test("mixed load leaves heaps, resident memory, descriptors and threads flat", async () => {
  const { load, leaks } = await measure(String(ROUNDS));
  print(load);
  assert.deepEqual(grown(load), [], `These grew, with BEAMLET_SEED=${SEED}`);

  // The same check must see a leak of each kind.
  const heaps = Object.keys(leaks.start).filter((name) => /^heap/.test(name));
  assert.ok(heaps.length >= 4, "The main isolate, a connection worker and the groups");
  const resident = SOAK_SECONDS > 0 ? ["resident memory"] : [];
  const counts = ["descriptors", "threads", "processes", "connections"];
  assert.deepEqual(grown(leaks), [...counts, ...heaps, ...resident]);
});
