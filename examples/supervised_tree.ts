// An application whose tree spans two groups. It serves until it gets SIGTERM.
//
//   deno run -A examples/supervised_tree.ts secret
//   iex --name app@127.0.0.1 --cookie secret
//   iex> GenServer.call({:square, :"tree@127.0.0.1"}, 7)
//   iex> [{_, branch, _, _} | _] = Supervisor.which_children({:top, :"tree@127.0.0.1"})
//   iex> Process.exit(branch, :kill)

import { application, startApplication, startNode, supervisor } from "@beamlet/node";

const node = await startNode({ name: "tree@127.0.0.1", cookie: Deno.args[0] });
const workers = new URL("./supervised_workers.ts", import.meta.url);
const [left, right] = await Promise.all([node.startGroup(workers), node.startGroup(workers)]);

const maths = application({
  name: "maths",
  supervisorName: "top",
  start: () =>
    supervisor({
      intensity: 10,
      children: [
        { id: "left", type: "supervisor", start: left.behaviour("branch", "square") },
        { id: "right", type: "supervisor", start: right.behaviour("branch", "double") },
      ],
    }),
  stop: () => console.log("Stopped"),
});

await startApplication(node, maths, { type: "permanent" });
console.log(`Serving on ${node.name}`);
