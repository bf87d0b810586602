// Deno as the caller of a BEAM, beside a second BEAM as the caller.

import { equals, type Node } from "../mod.ts";
import { beside, check, figure, printTable, race, repeat } from "./measure.ts";
import { ECHO_SMALL, onBeam, SMALL, Stage } from "./stage.ts";

await using stage = await Stage.open();
const [server, client] = await Promise.all([stage.beam(), stage.beam()]);
const nodes = [await stage.node({ connections: "inline" }), await stage.node()];
const address = { name: "bench", node: server.name };

const workloads = {
  call: async (node: Node) => equals(await node.call(address, ECHO_SMALL), SMALL),
  rpc: async (node: Node) => await node.rpc(server.name, "erlang", "abs", [-7]) === 7,
};

const rows = [["Workload", "BEAM", "inline", "workers"]];
for (const [name, work] of Object.entries(workloads)) {
  for (const callers of [1, 64]) {
    const [beam, ...ours] = await race(
      onBeam(client, `{${name}, '${server.name}', ${callers}}`),
      ...nodes.map((node) =>
        repeat(async () => {
          await Promise.all(Array.from({ length: callers }, async () => {
            for (let i = 0; i < 100; i++) check(await work(node), name);
          }));
          return callers * 100;
        })
      ),
    );
    const label = callers === 1 ? name : `${name}, ${callers} at once`;
    rows.push([label, figure(beam), ...ours.map((rate) => beside(rate, beam))]);
  }
}
printTable("Calling a BEAM, per second", rows);
