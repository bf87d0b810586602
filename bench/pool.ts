// A BEAM calls the same functions in one plain group and on a pool. This program is only the server,
// so its processor time is the server's.

import process from "node:process";
import { exposePool } from "../mod.ts";
import { beside, type Contender, figure, percentile, printTable, race } from "./measure.ts";
import { Stage } from "./stage.ts";

const FUNCTIONS = new URL("./pool_work.ts", import.meta.url);
const WARM_UP = 3200;
const CALLS = 1280;

await using stage = await Stage.open();
const client = await stage.beam();
const node = await stage.node();
await (await node.startGroup(FUNCTIONS)).expose("plain", ["echo", "bump"]);
await exposePool(node, "pooled", FUNCTIONS);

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

const rows = [["Argument, callers", "One group", "µs", "Pool", "µs"]];
for (const [sample, calls] of [["small", CALLS], ["rows", CALLS / 4]] as const) {
  for (const callers of [1, 8]) {
    const time = async (module: string, count: number): Promise<number> =>
      Number(
        await client.eval(
          `pool_bench:time('${node.name}', ${module}, ${sample}, ${callers}, ${count})`,
        ),
      );
    const costs: Record<string, number[]> = { plain: [], pooled: [] };
    const contender = (module: string): Contender => async () => {
      const before = process.cpuUsage();
      const elapsed = await time(module, calls);
      const { user, system } = process.cpuUsage(before);
      costs[module].push((user + system) / calls);
      return calls * 1e6 / elapsed;
    };
    if (sample === "small") { for (const module in costs) await time(module, WARM_UP); }
    const [plain, pooled] = await race(contender("plain"), contender("pooled"));
    const cost = (module: string): string => figure(percentile(costs[module].slice(1), 50));
    rows.push([
      `${sample}, ${callers}`,
      figure(plain),
      cost("plain"),
      beside(pooled, plain),
      cost("pooled"),
    ]);
  }
}
printTable("erpc calls a second, and the server's processor time for each", rows);
