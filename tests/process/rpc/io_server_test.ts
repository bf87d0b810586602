import assert from "node:assert/strict";
import { atom, charlist, formatTerm, term } from "../../../mod.ts";
import { startElixir } from "../../support/beam.ts";
import { COOKIE, startCluster } from "../../support/cluster.ts";

Deno.test("what remote code prints", async (t) => {
  await using cluster = await startCluster();
  const { beam, node, epmd } = cluster;
  const capture = async (target, module, fun, args) => {
    let text = "";
    const result = await node.rpc(target.name, module, fun, args, { output: (s) => text += s });
    return [formatTerm(result), text];
  };

  await t.step("is captured, apart from that of other calls", async () => {
    assert.deepEqual(
      await Promise.all([
        capture(beam, "io", "format", ["~p ~ts~n", [[1, atom("a")], "☃"]]),
        capture(beam, "io", "put_chars", [["é", 0x1F600, [charlist("x")]]]),
        capture(beam, "file", "write", [atom("standard_io"), Uint8Array.of(0xe9)]),
      ]),
      [["ok", "[1,a] ☃\n"], ["ok", "é😀x"], ["ok", "é"]],
    );
  });

  await t.step("a bad format raises there, and input is at its end", async () => {
    await assert.rejects(capture(beam, "io", "format", ["~p", []]), { kind: "error" });
    assert.deepEqual(await capture(beam, "io", "get_line", ["> "]), ["eof", ""]);
  });

  await t.step("cannot have this node apply a function that renders nothing", async () => {
    const request = term`{put_chars, unicode, persistent_term, put, [planted, true]}`;
    assert.deepEqual(await capture(beam, "io", "request", [request]), ["{error,format}", ""]);
    assert.equal(await beam.eval("persistent_term:get(planted, false)"), "false");
  });

  await t.step("is captured from Elixir", async () => {
    await using elixir = await startElixir({ epmdPort: epmd.port });
    const code = `IO.puts("hé"); IO.inspect(%{a: 1}); :ok`;
    const captured = await capture(elixir, "Elixir.Code", "eval_string", [code]);
    assert.deepEqual(captured, ["{ok,[]}", "hé\n%{a: 1}\n"]);
  });

  await t.step("is shown on standard output by default", async () => {
    const options = { name: "printer@127.0.0.1", cookie: COOKIE, epmd: { port: epmd.port } };
    const script = `
      import { startNode } from "${new URL("../../../mod.ts", import.meta.url)}";
      await using node = await startNode(${JSON.stringify(options)});
      console.log(String(await node.rpc("${beam.name}", "io", "format", ["~ts, ", ["☃"]])));`;
    const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["eval", script] }).output();
    assert.equal(new TextDecoder().decode(stdout), "☃, ok\n");
  });
});
