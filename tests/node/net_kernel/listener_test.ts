import assert from "node:assert/strict";
import { startNode } from "../../../mod.ts";
import { freePort } from "../../support/epmd.ts";

// A socket on every interface would answer on 127.0.0.2 too.
async function answering(port: number) {
  const found = [];
  for (const hostname of ["127.0.0.1", "127.0.0.2", "::1"]) {
    const socket = await Deno.connect({ hostname, port }).catch(() => undefined);
    socket?.close();
    if (socket) found.push(hostname);
  }
  return found;
}

Deno.test("a node on loopback listens there only, and so does its EPMD, until it closes", async () => {
  const hosts = { "127.0.0.1": ["127.0.0.1"], "::1": ["::1"], localhost: ["127.0.0.1", "::1"] };
  for (const [host, addresses] of Object.entries(hosts)) {
    const epmd = { port: freePort() };
    await using node = await startNode({ name: `js@${host}`, cookie: "c", epmd });
    assert.deepEqual(await answering(node.port!), addresses);
    assert.deepEqual(await answering(epmd.port), ["127.0.0.1", "::1"]);
    await node.close();
    assert.deepEqual([await answering(node.port!), await answering(epmd.port)], [[], []]);
  }
});
