import assert from "node:assert/strict";
import { atom } from "../../mod.ts";
import { pgScope, phoenixPubSub } from "../../src/cluster/mod.ts";
import { sourceOf } from "../saga/erlang.ts";
import { run, startCluster } from "../support/cluster.ts";

const ROUTES = {
  directly: (name, node, message) => `{'${name}', '${node}'} ! ${message}`,
  // What `rex` passes on does come from a process of the node.
  "by way of rex": (name, node, message) => `rpc:sbcast(['${node}'], '${name}', ${message})`,
};

Deno.test("a peer that calls in the name of a local process", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { node, beam } = cluster;
  const [scope, bus] = [await pgScope(node), await phoenixPubSub(node, "Bus")];
  const member = node.spawn(() => new Promise(() => {}));
  await scope.join(atom("kept"), member);
  const pid = sourceOf(member);

  for (const [route, send] of Object.entries(ROUTES)) {
    /** Resolves once the requests are in the server's mailbox, bare and with a guess at the secret. */
    const forge = async (name, ...requests) => {
      for (const request of requests.flatMap((it) => [it, `{<<"guess">>, ${it}}`])) {
        await beam.eval(send(name, node.name, `{'$gen_call', {${pid}, tag}, ${request}}`));
      }
      assert.equal(await beam.eval(`net_adm:ping('${node.name}')`), "pong");
    };

    await t.step(`starts no server: ${route}`, async () => {
      await forge("beamlet_pg", "{scope, sneaked}", "{pubsub, 'Sneaked'}");
      await pgScope(node);
      assert.deepEqual([node.whereis("sneaked"), node.whereis("Sneaked")], [undefined, undefined]);
    });

    await t.step(`changes no group: ${route}`, async () => {
      await forge("pg", `{join, sneaked, [${pid}]}`, `{leave, kept, [${pid}]}`);
      assert.deepEqual(await scope.groups(), [atom("kept")]);
    });

    await t.step(`changes no subscription: ${route}`, () =>
      run(node, async (self) => {
        await bus.subscribe("kept", self.pid);
        const own = sourceOf(self.pid);
        const requests = [`{subscribe, <<"other">>, ${own}}`, `{unsubscribe, <<"kept">>, ${own}}`];
        await forge("Elixir.Bus.Adapter", ...requests);
        await bus.broadcast("other", 1);
        await bus.broadcast("kept", 2);
        assert.equal(await self.receive({ timeout: 0 }), 2);
      }));
  }
});
