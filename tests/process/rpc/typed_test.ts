import assert from "node:assert/strict";
import { atom, genServer, pattern, schema as s, SchemaError, tuple, typed } from "../../../mod.ts";
import { adder, repeat, Reply, Request } from "../../fixtures/typed_api.ts";
import { run, startCluster } from "../../support/cluster.ts";

const FIXTURE = new URL("../../fixtures/typed_api.ts", import.meta.url);

Deno.test("schemas and patterns against a BEAM", async (t) => {
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  await beam.eval(`Node = '${node.name}'`);

  await t.step(
    "receive takes what fits, and leaves the rest in order",
    () =>
      run(node, async (self) => {
        self.register("inbox");
        const waiting = self.receive(s.tuple(s.atom("size"), s.integer));
        await beam.eval(
          `[{inbox, Node} ! M || M <- [a, {size, big}, {ok, <<"x">>}, b, {size, 3}]]`,
        );
        assert.deepEqual(await waiting, ["size", 3]);
        assert.deepEqual({ ...await self.receive(pattern`{ok, Text = ${s.text}}`) }, { Text: "x" });
        assert.equal(await self.receive(s.pid, { timeout: 0 }), undefined);
        const rest = [await self.receive(), await self.receive(), await self.receive()];
        assert.deepEqual(rest, [atom("a"), tuple(atom("size"), atom("big")), atom("b")]);
      }),
  );

  await t.step("a genServer converts all four kinds of message", async () => {
    await node.start(adder(), { name: "adder" });
    assert.equal(await beam.eval(`gen_server:call({adder, Node}, {add, 2})`), "{total,2}");
    const later = `gen_server:call({adder, Node}, {later})`;
    assert.equal(await beam.eval(`gen_server:cast({adder, Node}, 7), ${later}`), "{total,7}");
    assert.equal(await beam.eval(`{adder, Node} ! <<"abc">>, ${later}`), "{total,3}");
    const schemas = { request: Request, reply: Reply };
    assert.deepEqual(await node.call("adder", ["add", 1], schemas), ["total", 4]);
    await assert.rejects(node.call("adder", ["add", "one"], schemas), SchemaError);
    await assert.rejects(node.call("adder", ["add", 0], { ...schemas, reply: s.pid }), SchemaError);
    assert.match(await beam.eval(`catch gen_server:call({adder, Node}, {add, x})`), /SchemaError/);
  });

  await t.step("rpc converts its arguments and its result", async () => {
    const options = { args: [s.charlist], result: s.charlist };
    assert.equal(await node.rpc(beam.name, "string", "uppercase", ["zoë"], options), "ZOË");
    await assert.rejects(node.rpc(beam.name, "erlang", "abs", [1], options), /in argument 1/);
    await assert.rejects(node.rpc(beam.name, "erlang", "node", [], options), /0 arguments/);
    await assert.rejects(
      node.rpc(beam.name, "erlang", "node", [], { result: s.text }),
      SchemaError,
    );
  });

  await t.step("a typed function is served alike by the node and by a group", async () => {
    node.expose("here", { repeat }, { plain: true });
    await (await node.startGroup(FIXTURE)).expose("there", ["repeat"]);
    for (const module of ["here", "there"]) {
      const apply = (args) => beam.eval(`rpc:call(Node, ${module}, repeat, ${args})`);
      assert.equal(await apply(`[<<"ab">>, 2]`), `{ok,<<"abab">>}`);
      assert.match(await apply(`[<<"ab">>, two]`), /js_error,<<"SchemaError">>.*argument 2/);
      assert.match(await apply(`[<<"ab">>]`), /^\{badrpc,\{'EXIT',\{undef,/);
    }
  });

  await t.step("what is not a schema is named", async () => {
    await assert.rejects(node.call("adder", 1, { reply: "text" }), /reply must be a schema/);
    assert.throws(
      () => typed({ args: [s.text, undefined] }, () => 1),
      /args\[1\] must be a schema/,
    );
    assert.throws(() => genServer({ schemas: { calls: s.text } }), /Unknown option "calls"/);
  });
});
