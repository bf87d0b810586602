import assert from "node:assert/strict";
import { COOKIE, startElixir } from "../support/beam.ts";
import { startEpmd } from "../support/epmd.ts";
import { Output } from "../support/output.ts";
import { examplePath } from "./helpers.ts";

Deno.test("a tree over two groups keeps serving Elixir while its children are killed", async () => {
  await using epmd = await startEpmd();
  await using program = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", examplePath("supervised_tree.ts"), COOKIE],
    env: { ERL_EPMD_PORT: String(epmd.port) },
    stdout: "piped",
    stderr: "null",
  }).spawn();
  const output = new Output(program.stdout);
  await using elixir = await startElixir({ epmdPort: epmd.port });
  await output.waitFor("Serving");
  const result = await elixir.eval(`
    at = &{&1, :"tree@127.0.0.1"}
    child = fn sup, id -> elem(List.keyfind(Supervisor.which_children(sup), id, 0), 1) end
    retry = fn retry, name, n ->
      try do GenServer.call(at.(name), n) catch :exit, _ -> retry.(retry, name, n) end
    end
    for {id, name, other} <- [{:left, :square, :double}, {:right, :double, :square}],
        victim <- [:server, :branch, :worker] do
      branch = child.(at.(:top), id)
      server = child.(branch, name)
      ref = Process.monitor(server)
      case victim do
        :server -> Process.exit(server, :kill)
        :branch -> Process.exit(branch, :kill)
        :worker -> GenServer.cast(server, :die)
      end
      # The other group is not disturbed, so its caller needs no second try.
      undisturbed = GenServer.call(at.(other), 5)
      receive do {:DOWN, ^ref, _, _, _} -> {retry.(retry, name, 5), undisturbed} end
    end`);
  assert.equal(result, "[{25, 10}, {25, 10}, {25, 10}, {10, 25}, {10, 25}, {10, 25}]");
  program.kill("SIGTERM");
  assert.equal((await program.status).code, 0);
  await output.ended;
  assert.match(output.text, /Stopped/);
});
