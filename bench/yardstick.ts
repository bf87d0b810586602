// Runs drive.escript against Beamlet in each placement, against its packed package on Node.js 24, and
// against the C node.
// Usage: yardstick.ts [CHART.svg]

import { build } from "../tests/runtimes/build.ts";
import { installRuntime } from "../tests/runtimes/install.ts";
import { drawChart } from "./yardstick/chart.ts";
import { beside, figure, printTable } from "./measure.ts";
import { pathOf, Stage } from "./stage.ts";

async function output(program: string, ...args: string[]): Promise<string> {
  const { success, stdout } = await new Deno.Command(program, { args, stderr: "inherit" }).output()
    .catch((cause) => Promise.reject(new Error(`Cannot run ${program}: install it`, { cause })));
  if (!success) throw new Error(`${program} failed`);
  return new TextDecoder().decode(stdout);
}

async function buildCNode(folder: string): Promise<string> {
  const ei = await output(
    "erl",
    "-noinput",
    "-eval",
    `io:put_chars(code:lib_dir(erl_interface)), halt()`,
  );
  const flags = ["-O2", `-I${ei}/include`, `-L${ei}/lib`];
  await output(
    "cc",
    ...flags,
    "-o",
    `${folder}/cnode`,
    pathOf("yardstick/cnode.c"),
    "-lei",
    "-lpthread",
  );
  return `${folder}/cnode`;
}

await using cleanup = new AsyncDisposableStack();
const folder = cleanup.adopt(
  await Deno.makeTempDir(),
  (path) => Deno.remove(path, { recursive: true }),
);
await build(folder, ["bench/subject.ts", "bench/server.ts"]);
const node = await installRuntime("node24");
const stage = cleanup.use(await Stage.open());
const children = [
  stage.script("subject.ts", "inline", "--inline"),
  stage.script("subject.ts", "workers"),
  stage.script("subject.ts", "group", "--group"),
  stage.run(node, [`${folder}/bench/subject.js`, "nodejs"]),
  stage.run(await buildCNode(folder), ["cnode"]),
];

const subjects = {
  inline: "inline",
  workers: "workers",
  group: "workers, group",
  nodejs: "workers, Node.js",
  cnode: "C node",
};
const names = Object.keys(subjects).map((alive, i) => `${alive}@127.0.0.1=${children[i].pid}`);
const report = await stage.run("escript", [pathOf("drive.escript"), ...names]).stdout.text();
const results = report.trim().split("\n").slice(1).map((line) => {
  const [workload, ...cells] = line.trim().split(/\s+/);
  const column = (at: number): number[] => cells.filter((_, i) => i % 3 === at).map(parseFloat);
  return { workload, rates: column(0), times: column(2) };
});
if (results.length === 0 || results.some(({ rates }) => rates.some(Number.isNaN))) {
  throw new Error(`The yardstick failed:\n${report}`);
}

printTable("The yardstick: operations a second, and the server's processor time for one", [
  ["Workload", "BEAM", ...Object.values(subjects)],
  ...results.map(({ workload, rates, times }) => [
    workload,
    ...rates.map((rate, i) =>
      `${i ? beside(rate, rates[0]) : figure(rate)}, ${figure(times[i])} µs`
    ),
  ]),
]);

if (Deno.args[0]) {
  const groups = results.map(({ workload, rates: [beam, ...others] }) => ({
    label: workload,
    ratios: others.map((rate) => rate / beam),
  }));
  await Deno.writeTextFile(Deno.args[0], drawChart(Object.values(subjects), groups));
}
