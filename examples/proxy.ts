// A shop reaches a vault only through a gateway, which can read none of it. The gateway goes down and
// comes back, and the shop carries on. Run it with: deno run -A examples/proxy.ts

import assert from "node:assert/strict";
import { atom, genServer, type Node, pattern, startNode } from "@beamlet/node";
import { selfSignedCertificate } from "@beamlet/node/cluster";
import { startProxy } from "@beamlet/node/proxy";

const [SHOP, GATEWAY, VAULT] = ["shop@127.0.0.1", "gateway@127.0.0.1", "vault@127.0.0.1"];
const common = { cookie: crypto.randomUUID(), epmd: false } as const;
// The gateway has neither of these, so it can neither read the ends nor pose as one.
const secret = crypto.randomUUID();
const tls = await selfSignedCertificate();

// Neither the shop nor the vault has an open port. Both dial the gateway.
let port: number | undefined;
const outside = { ...common, listen: false, resolve: () => ({ port }) } as const;
await using vault = await startNode({ ...outside, name: VAULT, cookies: { [SHOP]: secret } });
await using shop = await startNode({ ...outside, name: SHOP, cookies: { [VAULT]: secret } });
await startProxy(vault, { accept: true, tls });
await startProxy(shop, { routes: { [VAULT]: [GATEWAY] }, tls });

async function startGateway(): Promise<Node> {
  const gateway = await startNode({ ...common, name: GATEWAY });
  await startProxy(gateway, { relay: [{ from: [SHOP], to: [VAULT] }] });
  port = gateway.port;
  await vault.connect(GATEWAY);
  return gateway;
}

await vault.start(
  genServer({
    init: () => ({ balance: 0 }),
    handleCall: (amount, { state }) => state.balance += amount as number,
  }),
  { name: "account" },
);
const account = { name: "account", node: VAULT };

await using first = await startGateway();
assert.equal(await shop.call(account, 30), 30);
console.log("paid in 30 through the gateway");

const reason = await new Promise((resolve) => {
  shop.spawn(async (self) => {
    self.monitor(account);
    await first.close();
    resolve((await self.receive(pattern("{'DOWN', _, process, _, Reason}"))).Reason);
  });
});
assert.equal(reason, atom("noconnection"));
console.log("the gateway is gone: noconnection");

await using _second = await startGateway();
const balance = await shop.call(account, 12);
assert.equal(balance, 42);
console.log(`the gateway is back: the balance is ${balance}`);
