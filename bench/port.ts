// A BEAM calls one TypeScript function through ports, by distribution, and in JSON lines.

import { beside, printTable, race } from "./measure.ts";
import * as functions from "./port/echo.ts";
import { pathOf, Stage } from "./stage.ts";

await using stage = await Stage.open();
const beam = await stage.beam();
const application = pathOf("../src/port/deno/src");
const sources = [...Deno.readDirSync(application)].map(({ name }) => `${application}/${name}`);
for (const file of [pathOf("port/port_bench.erl"), ...sources]) {
  if (file.endsWith(".erl")) await beam.load(await Deno.readTextFile(file));
}
const paths = {
  Deno: Deno.execPath(),
  Root: pathOf(".."),
  Bench: pathOf("port"),
  Json: pathOf("port/json.ts"),
  Raw: pathOf("port/raw.ts"),
};
for (const [name, path] of Object.entries(paths)) {
  await beam.bind(name, new TextEncoder().encode(path));
}

async function byDistribution(connections: "inline" | "workers"): Promise<string> {
  const node = await stage.node({ connections });
  node.expose("echo", functions);
  return `port_bench:rpc('${node.name}')`;
}

const ways = Object.entries({
  "JSON lines, port owned by the caller": "port_bench:json(Deno, Json)",
  "JSON lines, port behind a gen_server": "port_bench:served_json(Deno, Json)",
  "openPort, port owned by the caller": "port_bench:raw(Deno, Raw)",
  "deno:call": "port_bench:instance(#{deno => Deno, beamlet => Root, path => Bench})",
  "erpc:call, inline": await byDistribution("inline"),
  "erpc:call, workers": await byDistribution("workers"),
});
for (const [i, [, open]] of ways.entries()) await beam.eval(`Way${i} = ${open}, ok`);

const rows = ways.map(([label]) => [label]);
for (const workload of ["small", "blob"]) {
  const rates = await race(
    ...ways.map((_, i) => async () => +await beam.eval(`port_bench:rate(Way${i}, ${workload})`)),
  );
  for (const [i, rate] of rates.entries()) rows[i].push(beside(rate, rates[0]));
}
printTable("A BEAM calling TypeScript, per second", [["Way", "small", "1 MiB binary"], ...rows]);
