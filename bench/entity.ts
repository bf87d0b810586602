// Entities on a visible node: activation, memory, and a call beside a direct one.

import { genServer, type Pid, tuple } from "../mod.ts";
import { entities } from "../src/entity/mod.ts";
import { beside, check, type Contender, figure, printTable, race, repeat } from "./measure.ts";
import { Stage } from "./stage.ts";

const COUNT = 100_000;
const CALLERS = 100;

function heap(): number {
  (globalThis as unknown as { gc(): void }).gc();
  return Deno.memoryUsage().heapUsed;
}

await using stage = await Stage.open();
const node = await stage.node({ hidden: false });
const echo = genServer({ handleCall: (request, { self }) => request === 0 ? self.pid : request });
await node.start(entities({ name: "echoes", start: () => echo }));

const before = heap();
const start = performance.now();
await Promise.all(Array.from({ length: CALLERS }, async (_, first) => {
  for (let key = first; key < COUNT; key += CALLERS) {
    check(await node.call("echoes", tuple(`key${key}`, key + 1)) === key + 1, "a first call");
  }
}));
const activations = COUNT * 1000 / (performance.now() - start);
const bytes = (heap() - before) / COUNT;

const calls = (call: () => Promise<unknown>): Contender =>
  repeat(async () => {
    for (let i = 0; i < 1000; i++) check(await call() === 1, "an echo");
    return 1000;
  });
const pid = await node.call("echoes", tuple("key7", 0)) as Pid;
const numbered = await node.call("echoes", tuple(7, 0)) as Pid;
check(String(numbered) !== String(pid), "the pids of two keys");
const [direct, byText, byInteger] = await race(
  calls(() => node.call(pid, 1)),
  calls(() => node.call("echoes", tuple("key7", 1))),
  calls(() => node.call("echoes", tuple(7, 1))),
);

printTable(`Entities, ${figure(COUNT)} on one node`, [
  ["Measure", "Figure"],
  ["Activations a second, each with a call", figure(activations)],
  ["Bytes of heap for each entity", figure(bytes)],
  ["Calls a second, to an entity's pid", beside(direct, direct)],
  ["Calls a second, by an integer key", beside(byInteger, direct)],
  ["Calls a second, by a text key", beside(byText, direct)],
]);
