import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { atom } from "../../../mod.ts";
import { selfSignedCertificate } from "../../../src/cluster/mod.ts";
import { startProxy } from "../../../src/proxy/mod.ts";
import { sink, source } from "../../process/backpressure/floods.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { barrier, together } from "../helpers.ts";

const MiB = 1024 * 1024;
const COUNT = 1500;
const SIZE = 64 * 1024;
const tls = await selfSignedCertificate();
const limits = { mailboxBytes: MiB };

// One case's flood can hold up another's handshake until it fails, which loses what waited for it.
const connecting = barrier();

async function heldBack(sender, receiver, connected) {
  await sender.connect(receiver.name);
  await connected.pass();
  const pid = await receiver.start(sink(new TextEncoder().encode("gate"), COUNT));
  const ended = run(receiver, (self) => (self.monitor(pid), self.receive()));
  await sender.start(source(pid, COUNT, SIZE));
  let before, now = await sender.stats();
  do [before, now] = [now, await delay(300).then(() => sender.stats())]; while (
    now.bytesOut > before.bytesOut || now.bytesOut < MiB
  );
  receiver.spawn((self) => self.receive(), { name: "gate" });
  assert.equal((await ended).elements[4], atom("normal"));
  assert.ok(now.bytesOut < 0.75 * COUNT * SIZE, `${now.bytesOut} bytes were sent`);
}

async function direct(connections, receiverDials) {
  using connected = connecting();
  await using cluster = await startCluster({ beam: false, connections, node: { tls, limits } });
  const sender = await cluster.startNode({ tls });
  if (receiverDials) await cluster.node.connect(sender.name);
  await heldBack(sender, cluster.node, connected);
}

async function tunnelled(tunnelTls) {
  using connected = connecting();
  await using cluster = await startCluster({ beam: false, node: { limits } });
  const [sender, relay, { node }] = [await cluster.startNode(), await cluster.startNode(), cluster];
  await startProxy(node, { accept: true, tls: tunnelTls });
  await startProxy(relay, { relay: [{ to: [node.name] }] });
  await startProxy(sender, { routes: { [node.name]: [relay.name] }, tls: tunnelTls });
  await heldBack(sender, node, connected);
}

Deno.test("a congested mailbox holds its sender back", (t) =>
  together(t, {
    "over TLS that it accepted": () => direct("workers", false),
    "over TLS that it dialled": () => direct("inline", true),
    "over a transport": () => tunnelled(false),
    "over TLS on a transport": () => tunnelled(tls),
  }));
