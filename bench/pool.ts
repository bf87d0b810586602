// A BEAM calls the same functions in one plain group and on a pool. This program is only the server,
// so its processor time is the server's.

import process from "node:process";
import { exposePool } from "../mod.ts";
import { beside, type Contender, figure, percentile, printTable, race } from "./measure.ts";
import { Stage } from "./stage.ts";

const FUNCTIONS = new URL("./pool/work.ts", import.meta.url);
const MODULES = ["plain", "pooled", "untimed"];
const WARM_UP_ROUNDS = 8;
const CALLS = 960;

await using stage = await Stage.open();
const client = await stage.beam();
const node = await stage.node();
await (await node.startGroup(FUNCTIONS)).expose("plain", ["echo", "bump"]);
await exposePool(node, "pooled", FUNCTIONS);
await exposePool(node, "untimed", FUNCTIONS, { timeout: Infinity });

await client.load(`-module(pool_bench).
-export([time/5]).
time(Node, Module, Sample, Callers, Calls) ->
    Arg = peer_bench:sample(Sample),
    {Fun, Wanted} = case Sample of
        small -> {echo, Arg};
        rows -> {bump, [Row#{n := N + 1} || #{n := N} = Row <- Arg]}
    end,
    Call = fun(_) -> Wanted = erpc:call(Node, Module, Fun, [Arg], 10000) end,
    Caller = fun() -> lists:foreach(Call, lists:seq(1, Calls div Callers)) end,
    element(1, timer:tc(fun() ->
        Refs = [element(2, spawn_monitor(Caller)) || _ <- lists:seq(1, Callers)],
        [receive {'DOWN', Ref, _, _, Reason} -> normal = Reason end || Ref <- Refs]
    end)).
`);

/** The microseconds that so many calls take. */
async function time(
  module: string,
  sample: string,
  callers: number,
  calls: number,
): Promise<number> {
  const args = [`'${node.name}'`, module, sample, callers, calls];
  return Number(await client.eval(`pool_bench:time(${args.join(", ")})`));
}

const rows = [["Argument, callers", "One group", "µs", "Pool", "µs", "Pool, no timeout", "µs"]];
for (const [sample, calls] of [["small", CALLS], ["rows", CALLS / 4]] as const) {
  for (const module of MODULES) await time(module, sample, 8, calls * WARM_UP_ROUNDS);
  for (const callers of [1, 8]) {
    const costs = MODULES.map((): number[] => []);
    const rates = await race(...MODULES.map((module, i): Contender => async () => {
      const before = process.cpuUsage();
      const elapsed = await time(module, sample, callers, calls);
      const { user, system } = process.cpuUsage(before);
      costs[i].push((user + system) / calls);
      return calls * 1e6 / elapsed;
    }));
    rows.push([
      `${sample}, ${callers}`,
      ...rates.flatMap((rate, i) => [
        i === 0 ? figure(rate) : beside(rate, rates[0]),
        figure(percentile(costs[i].slice(1), 50)),
      ]),
    ]);
  }
}
printTable("erpc calls a second, and the server's processor time for each", rows);
