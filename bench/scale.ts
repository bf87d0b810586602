// Each case at one size and at ten times it. The cost for one item should not grow.

import { cpuUsage } from "node:process";
import { atom, decode, encode, equals, type Node, type Process, TermMap, tuple } from "../mod.ts";
import { GROWTH, type Growth } from "./scale/growth.ts";
import { check, figure, percentile, printTable } from "./measure.ts";
import { bench } from "./server.ts";
import { ECHO_SMALL, firstLine, SMALL, Stage } from "./stage.ts";

/** Sets a case up, and calls `full` when it holds the most. It gives the milliseconds that count. */
type Case = (node: Node, size: number, full: () => void) => Promise<number>;

const { gc } = globalThis as unknown as { gc(): void };
await using stage = await Stage.open();

function inProcess(node: Node, work: (self: Process) => Promise<number>): Promise<number> {
  return new Promise((resolve, reject) => node.spawn((self) => work(self).then(resolve, reject)));
}

async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

const idleProcesses: Case = async (node, size, full) => {
  const { promise, resolve } = Promise.withResolvers<void>();
  let running = 0;
  const idle = async (self: Process): Promise<void> => {
    if (++running === size) resolve();
    await self.receive();
  };
  const time = await timed(() => {
    for (let i = 0; i < size; i++) node.spawn(idle);
    return promise;
  });
  full();
  return time;
};

const mailbox: Case = (node, size, full) =>
  inProcess(node, (self) => {
    for (let i = 0; i < size; i++) self.send(self.pid, tuple(atom("item"), i));
    full();
    return timed(async () => {
      let last;
      for (let i = 0; i < size; i++) last = await self.receive();
      check(equals(last, tuple(atom("item"), size - 1)), "the last message");
    });
  });

const callBehindMessages: Case = (node, size, full) =>
  inProcess(node, async (self) => {
    const server = await self.start(bench());
    for (let i = 0; i < size; i++) self.send(self.pid, tuple(atom("item"), i));
    full();
    const calls = 50_000;
    return await timed(async () => {
      for (let i = 0; i < calls; i++) {
        check(equals(await self.call(server, ECHO_SMALL), SMALL), "an echo");
      }
    }) * size / calls;
  });

const tupleKeys: Case = async (_, size, full) => {
  let map = new TermMap();
  const time = await timed(() => {
    for (let i = 0; i < size; i++) map.set(tuple(i, i % 7), i);
    map = decode(encode(map)) as TermMap;
    for (let i = 0; i < size; i++) check(map.get(tuple(i, i % 7)) === i, "a value");
  });
  full();
  check(map.size === size, "the size");
  return time;
};

const connections: Case = async (node, size, full) => {
  await node.start(bench(), { name: "bench" });
  const time = Number(await firstLine(stage.script("scale/crowd.ts", node.name, String(size))));
  check(node.nodes().length === size, "the number of connections");
  full();
  return time;
};

function used(): number {
  gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

/** Microseconds and bytes for one item: the median of three runs, each on a fresh node. */
async function measure(run: Case, size: number): Promise<string[]> {
  const [times, sizes]: number[][] = [[], []];
  for (let i = 0; i < 3; i++) {
    await using node = await stage.node({ connections: "inline" });
    const before = used();
    times.push(await run(node, size, () => sizes.push(used() - before)) * 1000);
  }
  return [times, sizes].map((samples) => figure(percentile(samples, 50) / size));
}

async function printItems(): Promise<void> {
  const rows = [["Case", "Size", "µs", "Bytes", "Size", "µs", "Bytes"]];
  for (
    const [label, run, size] of [
      ["idle processes, spawned", idleProcesses, 1_000_000],
      ["messages in a mailbox, drained", mailbox, 1_000_000],
      ["one call, behind other messages", callBehindMessages, 100_000],
      ["tuple keys: set, encode, decode, get", tupleKeys, 100_000],
      ["connections, each with a call", connections, 200],
    ] as const
  ) {
    const cells = async (
      size: number,
    ): Promise<string[]> => [size.toLocaleString("en"), ...await measure(run, size)];
    rows.push([label, ...await cells(size / 10), ...await cells(size)]);
  }

  const beam = await stage.beam();
  const onBeam = async (size: number): Promise<string[]> => {
    const [bytes, time] = JSON.parse(await beam.eval(`peer_bench:idle_bytes(${size})`));
    return [size.toLocaleString("en"), figure(time), figure(bytes)];
  };
  rows.splice(2, 0, ["the same on a BEAM", ...await onBeam(100_000), ...await onBeam(1_000_000)]);
  printTable("Scale: time and memory for each item", rows);
}

/** The milliseconds of processor time of a whole case: the median of three runs. */
async function processorTime(run: Growth, size: number): Promise<number> {
  const times = [];
  for (let i = 0; i < 3; i++) {
    // Restarts are reported, and the time to print that is not what is measured.
    const logger = { error(): void {}, warn(): void {} };
    const node = await stage.node({ connections: "inline", hidden: false, logger });
    gc();
    const before = cpuUsage();
    await inProcess(node, (self) => run(self, size, node).then(() => 0));
    await node.close();
    const { user, system } = cpuUsage(before);
    times.push((user + system) / 1000);
  }
  return percentile(times, 50);
}

async function printGrowth(wanted: RegExp): Promise<void> {
  const rows = [["Case", "Size", "ms", "ms for a tenth", "Ratio"]];
  for (const [label, run, size] of GROWTH.filter(([label]) => wanted.test(label))) {
    // The greater size goes first, so that the lesser is not charged for warming up.
    const [all, tenth] = [await processorTime(run, size), await processorTime(run, size / 10)];
    rows.push([
      label,
      size.toLocaleString("en"),
      figure(all),
      figure(tenth),
      (all / tenth).toFixed(1),
    ]);
  }
  printTable("Growth: processor time", rows);
}

const [only] = Deno.args;
if (only === undefined) await printItems();
await printGrowth(new RegExp(only ?? ""));
