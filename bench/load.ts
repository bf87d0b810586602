// How a node uses the cores, and how small calls fare beside a very large one.

import { beside, figure, percentile, printTable, race } from "./measure.ts";
import { bench } from "./server.ts";
import { onBeam, Stage, WORK } from "./stage.ts";

await using stage = await Stage.open();
const [client, peer] = await Promise.all([stage.beam(), stage.beam()]);
const node = await stage.node();

for (const module of ["first", "second"]) {
  await (await node.startGroup(WORK)).expose(module, ["crunch"]);
}
const [one, two] = await race(
  onBeam(client, `{crunch, '${node.name}', [first, first]}`),
  onBeam(client, `{crunch, '${node.name}', [first, second]}`),
);
printTable("CPU-bound calls from a BEAM, per second", [
  ["One group", "Two groups"],
  [figure(one), beside(two, one)],
]);

const inline = await stage.node({ connections: "inline" });
for (const each of [inline, node]) {
  for (const name of ["bench", "bulk"]) await each.start(bench(), { name });
}
const rows = [["Server", "Median", "99th percentile", "Calls"]];
for (const [label, { name }] of Object.entries({ BEAM: peer, inline, workers: node })) {
  await client.eval(`length(peer_bench:latencies('${name}', 1))`);
  const times = JSON.parse(
    await client.eval(`peer_bench:latencies('${name}', 20)`, { timeout: 120_000 }),
  );
  rows.push([
    label,
    ...[50, 99].map((at) => figure(percentile(times, at) / 1000)),
    String(times.length),
  ]);
}
printTable("Small calls while another process echoes 64 MiB on the same connection, in ms", rows);
