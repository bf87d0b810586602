// Runs the benchmarks, each in a program of its own. Usage: main.ts [PART...] [--chart FILE.svg]
// [--growth REGEXP], which runs only those rows of the growth table in the part `scale`

import { parseArgs } from "node:util";
import { pathOf } from "./stage.ts";

const PARTS = "yardstick codec local caller port pool raft entity scale load idle ssr".split(" ");

const { values, positionals } = parseArgs({
  args: Deno.args,
  allowPositionals: true,
  options: { chart: { type: "string" }, growth: { type: "string" } },
});
const unknown = positionals.find((part) => !PARTS.includes(part));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". There are: ${PARTS.join(", ")}`);
  Deno.exit(2);
}

for (const part of positionals.length > 0 ? positionals : PARTS) {
  const chart = part === "yardstick" && values.chart ? [values.chart] : [];
  const rows = part === "scale" && values.growth !== undefined ? [values.growth] : [];
  const args = ["run", "-A", "--v8-flags=--expose-gc", pathOf(`${part}.ts`), ...chart, ...rows];
  const { code } = await new Deno.Command(Deno.execPath(), { args }).spawn().status;
  if (code !== 0) Deno.exit(code);
}
