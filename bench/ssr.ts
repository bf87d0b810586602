// Elixir renders a React page through `Beamlet.call`, and through a pool of Node.js processes.

import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { COOKIE } from "../tests/support/beam.ts";
import { run, temporaryFolder } from "../tests/support/run.ts";
import { beside, figure, percentile, printTable, race } from "./measure.ts";
import { pathOf, Stage } from "./stage.ts";

const REACT = "19.2.0";
const POOL_SIZE = "2";
const [WARM_UP_MS, ROUND_MS] = [1200, 200];
const WAYS = { lines: "Node.js, JSON lines", ports: "Beamlet, ports", node: "Beamlet, a node" };

function need(what: string, program: string, ...args: string[]): void {
  try {
    if (new Deno.Command(program, { args }).outputSync().success) return;
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
  console.error(`The benchmark "ssr" needs ${what}.`);
  Deno.exit(2);
}

/** Gives the next line that a child prints, at each call. */
function linesOf(child: Deno.ChildProcess): () => Promise<string> {
  const lines = createInterface({ input: Readable.from(child.stdout) })[Symbol.asyncIterator]();
  return async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error("A benchmark's child ended early");
    return value;
  };
}

need("Linux, for the processor times in /proc", "test", "-r", "/proc/self/schedstat");
need("Node.js on the PATH", "node", "--version");
need("Elixir 1.18 or later on the PATH, for its JSON", "elixir", "-e", "JSON.encode!(1)");

using build = temporaryFolder();
using assets = temporaryFolder();
const dependencies = { react: REACT, "react-dom": REACT };
Deno.writeTextFileSync(`${assets.path}/package.json`, JSON.stringify({ dependencies }));
Deno.copyFileSync(pathOf("ssr/page.cjs"), `${assets.path}/page.cjs`);
await run(Deno.execPath(), ["install"], { cwd: assets.path });
await run("mix", ["compile"], {
  cwd: pathOf("../src/port/beamlet"),
  env: { MIX_ENV: "prod", MIX_BUILD_PATH: build.path },
});

Deno.env.set("NODE_ENV", "production");
Deno.env.set("RELEASE_COOKIE", COOKIE);
Deno.env.set("ERL_LIBS", `${build.path}/lib`);
await using stage = await Stage.open();
const served = "ssr@127.0.0.1";
const serve = ["serve", assets.path, "--name", served, "--workers", POOL_SIZE];
const server = stage.run(Deno.execPath(), ["run", "-A", pathOf("../src/cli/main.ts"), ...serve]);
for (const next = linesOf(server); !(await next()).includes(served););

const client = stage.run("elixir", [
  ...["--name", "drive@127.0.0.1", "--cookie", COOKIE],
  ...["--erl", "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}"],
  ...[pathOf("ssr/drive.exs"), assets.path, POOL_SIZE],
  (await run("node", ["--print", "process.execPath"])).trim(),
  ...[Deno.execPath(), served, String(server.pid)],
]);
const [requests, answer] = [client.stdin.getWriter(), linesOf(client)];

/** The rate, and the processor times of the server and of the BEAM. */
async function round(way: string, rows: number, callers: number, ms: number): Promise<number[]> {
  await requests.write(new TextEncoder().encode(`${way} ${rows} ${callers} ${ms}\n`));
  const line = await answer();
  const figures = line.split(" ").map(Number);
  if (!figures.every(Number.isFinite)) throw new Error(`The Elixir client printed: ${line}`);
  return figures;
}

const table = [["Rows, callers", "Way", "Renders a second", "Server, µs", "BEAM, µs"]];
for (const rows of [5, 200]) {
  for (const way of Object.keys(WAYS)) await round(way, rows, 8, WARM_UP_MS);
  for (const callers of [1, 8]) {
    const rounds = Object.keys(WAYS).map((): number[][] => []);
    const rates = await race(
      ...Object.keys(WAYS).map((way, i) => async () => {
        rounds[i].push(await round(way, rows, callers, ROUND_MS));
        return rounds[i].at(-1)![0];
      }),
    );
    for (const [i, label] of Object.values(WAYS).entries()) {
      const times = [1, 2].map((at) => percentile(rounds[i].slice(1).map((each) => each[at]), 50));
      table.push([`${rows}, ${callers}`, label, beside(rates[i], rates[0]), ...times.map(figure)]);
    }
  }
}
await requests.close();
await client.status;
printTable("Elixir rendering a React page", table);
