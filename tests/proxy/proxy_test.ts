import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { type AddressInfo, connect, createServer } from "node:net";
import { atom, type Node, type Pid, type Process, type Tuple, tuple } from "../../mod.ts";
import { globalClient, selfSignedCertificate } from "../../src/cluster/mod.ts";
import { WINDOW } from "../../src/proxy/leg.ts";
import { startProxy } from "../../src/proxy/mod.ts";
import { PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { suspend } from "../support/suspend.ts";
import { A, B, both, C, D, member, ping, spawnMember, VIA_B, watch } from "./helpers.ts";

const tls = await selfSignedCertificate();
const otherTls = await selfSignedCertificate();
const bare = (connections: "inline" | "workers" = "inline") =>
  startCluster({ beam: false, connections });

/** Ties a process on each of A and C to the other's echo, and gives what they hear after `cut`. */
function afterLosing(a: Node, c: Node, cut: () => PromiseLike<unknown>) {
  return run(a, async (onA) => {
    const heardOnA = watch(onA, await ping(onA, C));
    return await run(c, async (onC) => {
      const heardOnC = watch(onC, await ping(onC, A));
      await cut();
      return [await heardOnA(), await heardOnC()];
    });
  });
}

async function nextDown(events: ReturnType<Node["events"]>, name: string) {
  for await (const event of events) {
    if (event.type === "down" && event.node === name) return event.reason;
  }
  assert.fail(`${name} did not go down`);
}

for (const connections of PLACEMENTS) {
  for (const secure of [false, tls] as const) {
    Deno.test(`a tunnel is an ordinary connection (${connections}, TLS ${!!secure})`, async (t) => {
      await using cluster = await bare(connections);
      // Neither end listens, so nothing but a tunnel can join them.
      const a = await member(cluster, A, { ...VIA_B[A], tls: secure }, { listen: false });
      const c = await member(cluster, C, { accept: true, tls: secure }, { listen: false });
      const startB = async () => {
        const node = await member(cluster, B);
        await c.connect(B);
        return node;
      };
      let b = await startB();

      await t.step("it opens on first use, and keeps order and large messages", async () => {
        await run(a, async (self) => {
          const pid = await ping(self, C, new Uint8Array(randomBytes(5 * WINDOW + 1)));
          for (let i = 0; i < 2000; i++) self.send(pid, tuple(self.pid, i));
          for (let i = 0; i < 2000; i++) {
            assert.equal((await self.receive() as Tuple).elements[1], i);
          }
        });
        assert.deepEqual(a.nodes().sort(), [B, C]);
      });

      await t.step("links and monitors carry the reason", async () => {
        const pid = c.spawn(async (self) => self.exit(await self.receive()));
        const heard = await run(a, (self) => {
          const signals = watch(self, pid);
          self.send(pid, atom("done"));
          return signals();
        });
        assert.deepEqual(heard, both("done"));
      });

      await t.step("closing B is noconnection at both ends, until it is back", async () => {
        const down = nextDown(a.events(), C);
        const gone = [a, c].map((node) => nextDown(node.events(), B));
        const lost = both("noconnection");
        assert.deepEqual(await afterLosing(a, c, () => b.close()), [lost, lost]);
        assert.match((await down).message, /the proxy of b@\S+ has stopped/);
        // The tunnel ends before the connections to B do, and `connect` would take an old one.
        await Promise.all(gone);
        b = await startB();
        await run(a, (self) => ping(self, C));
      });

      await t.step("a tunnel that is closed leaves no process at B", async () => {
        const legs = (await b.processInfo(b.whereis("beamlet_proxy")!))!.links;
        assert.equal(legs.length, 2);
        await run(b, async (self) => {
          for (const leg of legs) self.monitor(leg);
          await a.disconnect(C);
          for (const _ of legs) await self.receive();
        });
      });

      await t.step("what is sent just before closing arrives, though it must dial", async () => {
        const bytes = new Uint8Array(randomBytes(3 * WINDOW));
        await run(c, async (self) => {
          a.send(self.pid, bytes);
          await a.close();
          assert.deepEqual(await self.receive({ timeout: 20_000 }), bytes);
        });
      });
      assert.deepEqual(cluster.logs, []);
    });
  }
}

Deno.test("killing B is noconnection at both ends, and the route works when it is back", async () => {
  await using cluster = await bare("workers");
  const [a, c] = [await member(cluster, A), await member(cluster, C)];
  await using b = await spawnMember(cluster, B);
  const down = nextDown(a.events(), C);
  const lost = both("noconnection");
  assert.deepEqual(await afterLosing(a, c, b.kill), [lost, lost]);
  assert.match((await down).message, /a@\S+ lost its connection to b@/);
  await assert.rejects(a.connect(C), { code: "unreachable", message: /a@\S+ cannot reach b@/ });
  await using _again = await spawnMember(cluster, B);
  await run(a, (self) => ping(self, C));
});

Deno.test("processes in groups talk through several relays", async () => {
  await using cluster = await bare("workers");
  const E = "e@127.0.0.1";
  const a = await member(cluster, A, { routes: { [C]: [B, D] } });
  await member(cluster, B, { relay: [{ from: [A], to: [D, C] }] });
  // D's own route adds a relay that A does not know of.
  await member(cluster, D, { relay: [{ to: [C] }], routes: { [C]: [E] } });
  await member(cluster, E, { relay: [{ from: [A, B, D], to: [C] }] });
  const c = await member(cluster, C);
  const module = new URL("./group.ts", import.meta.url);
  const [here, there] = await Promise.all([a.startGroup(module), c.startGroup(module)]);
  await c.start(there.behaviour("server"), { name: "server" });
  const client = await a.start(here.behaviour("client", atom(C)));
  assert.equal(await a.call(client, 20), 21);
  assert.deepEqual(c.nodes().sort(), [A, E]);
});

Deno.test("a refusal names the hop and the cause", async (t) => {
  await using cluster = await bare();
  const { [A]: viaB, [B]: relays, [C]: accepts } = VIA_B;
  const nodes = await Promise.all([A, B, C, D].map((name) => cluster.startNode({ name })));
  const any = [{ to: [A, B, C, D, "gone@127.0.0.1"] }];
  const cases = [
    ["B has no proxy", [viaB, undefined, accepts], /b@\S+ runs no proxy/],
    ["B relays nothing by default", [viaB, {}, accepts], /b@\S+ does not relay from a@\S+ to c@/],
    ["not for A", [viaB, { relay: [{ from: [D], to: [C] }] }, accepts], /b@\S+ does not relay/],
    ["not to C", [viaB, { relay: [{ to: [D] }] }, accepts], /b@\S+ does not relay/],
    ["not through D", [{ routes: { [C]: [B, D] } }, relays, accepts, { relay: any }], /b@\S+ does/],
    ["C has no proxy", [viaB, relays], /c@\S+ runs no proxy/],
    ["C accepts nothing by default", [viaB, relays, {}], /c@\S+ accepts no tunnels/],
    [
      "a loop",
      [viaB, { relay: any, routes: { [C]: [D] } }, accepts, { relay: any, routes: { [C]: [B] } }],
      /d@\S+ refuses a loop: a@\S+ -> b@\S+ -> d@\S+ -> b@\S+ -> c@/,
    ],
    [
      "too many hops",
      [{ routes: { [C]: [B, D] } }, { relay: any }, accepts, { relay: any, maxHops: 1 }],
      /d@\S+ refuses more relays than its maxHops of 1/,
    ],
    [
      "a hop is down",
      [{ routes: { [C]: [B, "gone@127.0.0.1"] } }, { relay: any }, accepts],
      /b@\S+ cannot reach gone@/,
      "unreachable",
    ],
  ] as const;
  for (const [title, options, message, code = "refused"] of cases) {
    await t.step(title, async () => {
      await using stack = new AsyncDisposableStack();
      for (const [i, each] of options.entries()) {
        if (each) stack.use(await startProxy(nodes[i], each));
      }
      await assert.rejects(nodes[0].connect(C), { name: "ConnectionError", code, message });
      assert.ok(!nodes[2].nodes().includes(A));
    });
    // A connection clears the pause that follows failures. With its proxy gone, A dials directly.
    await nodes[0].connect(C);
    const down = nextDown(nodes[2].events(), A);
    await nodes[0].disconnect(C);
    await down;
  }
});

Deno.test("the ends check each other, whatever B allows", async (t) => {
  await using cluster = await bare();
  await member(cluster, B);
  const cases = [
    ["a wrong cookie", {}, { cookies: { [A]: "another" } }, "wrong_cookie"],
    ["allow", {}, { allow: [B] }, "refused"],
    ["authorize", {}, { authorize: ({ name }: { name: string }) => name === B }, "wrong_cookie"],
    ["C's certificate from another CA", { a: tls, c: { ...otherTls, ca: tls.ca } }, {}, "tls"],
    ["A's certificate from another CA", { a: { ...otherTls, ca: tls.ca }, c: tls }, {}, "tls"],
  ] as const;
  for (const [title, secure, options, code] of cases) {
    await t.step(title, async () => {
      const ends: { a?: typeof tls; c?: typeof tls } = secure;
      await using c = await member(cluster, C, { accept: true, tls: ends.c }, options);
      await using a = await member(cluster, A, { ...VIA_B[A], tls: ends.a });
      await assert.rejects(a.connect(C), { code });
      assert.deepEqual(c.nodes(), [B]);
    });
  }
});

Deno.test("B sees the messages without TLS, and no plaintext with it", async () => {
  const secret = new TextEncoder().encode("the treasure is under the oak");
  async function seenAtB(secure: typeof tls | false) {
    await using cluster = await bare();
    const b = await member(cluster, B);
    const seen: Buffer[][] = [[], []];
    // The connection from A to B has no TLS, so this is all that B gets from A or gives to it.
    await using tap = createServer((fromA) => {
      const toB = connect(b.port!, "127.0.0.1");
      for (const [i, [from, to]] of [[fromA, toB], [toB, fromA]].entries()) {
        from.on("data", (bytes: Buffer) => seen[i].push(bytes)).on("error", () => to.destroy());
        from.pipe(to);
      }
    });
    await new Promise<void>((resolve) => tap.listen(0, "127.0.0.1", resolve));
    const routes = { [B]: { port: (tap.address() as AddressInfo).port } };
    await member(cluster, C, { accept: true, tls: secure });
    await using a = await member(cluster, A, { ...VIA_B[A], tls: secure }, { routes });
    await run(a, (self) => ping(self, C, secret));
    const [there, back] = seen.map((chunks) => Buffer.concat(chunks));
    assert.ok(there.includes("beamlet_proxy"));
    return [there.includes("echo"), there.includes(secret), back.includes(secret)];
  }
  assert.deepEqual(await seenAtB(false), [true, true, true]);
  assert.deepEqual(await seenAtB(tls), [false, false, false]);
});

Deno.test("while C takes nothing, B takes no more than its windows", async () => {
  await using cluster = await bare("workers");
  const [a, b] = [await member(cluster, A, { ...VIA_B[A], tls }), await member(cluster, B)];
  await using c = await spawnMember(cluster, C, { accept: true, tls });
  await a.connect(C);
  await suspend(c.child.pid);
  const total = 64 * WINDOW;
  for (let i = 0; i < 64; i++) a.send({ name: "sink", node: C }, new Uint8Array(WINDOW));
  const taken = async (self: Process) => (await ping(self, B), (await b.stats()).bytesIn);
  await run(a, async (self) => {
    while (await taken(self) < WINDOW);
    // Each round trip gives the tunnel the chance to move another window.
    for (let i = 0; i < 100; i++) assert.ok(await taken(self) < 2.5 * WINDOW);
  });
  c.child.kill("SIGCONT");
  while (await a.rpc(C, "sink", "bytes") !== total);
  assert.ok((await b.stats()).bytesIn > total);
});

Deno.test("ticks run from end to end", async () => {
  await using cluster = await bare();
  const a = await member(cluster, A, VIA_B[A], { tickTime: 1000 });
  await member(cluster, B, VIA_B[B]);
  await using c = await spawnMember(cluster, C);
  await a.connect(C);
  const down = nextDown(a.events(), C);
  c.child.kill("SIGSTOP");
  // The other nodes keep their long tickTime, so only traffic keeps A from giving up on B.
  a.spawn(async (self) => {
    while (await ping(self, B)) await self.receive({ timeout: 50 });
  });
  assert.equal((await down).code, "timeout");
  assert.deepEqual(a.nodes(), [B]);
});

Deno.test("a BEAM is reached over TCP from the last relay, and stays out of A's mesh", async () => {
  await using cluster = await startCluster();
  const { beam } = cluster;
  const port = Number(
    await beam.eval(`{port, P, _} = erl_epmd:port_please("${beam.name.split("@")[0]}",
      {127,0,0,1}), P`),
  );
  const options = { relay: [{ from: [A], to: [beam.name] }], tcp: { [beam.name]: { port } } };
  const visible = { listen: false, hidden: false } as const;
  const a = await member(cluster, A, { routes: { [beam.name]: [B] } }, visible);
  const neighbour = await cluster.startNode({ hidden: false });
  await a.connect(neighbour.name);

  const unruled = await member(cluster, B, { tcp: options.tcp });
  await assert.rejects(a.connect(beam.name), { code: "refused" });
  await unruled.proxy[Symbol.asyncDispose]();
  await startProxy(unruled, options);

  const big = new Uint8Array(randomBytes(3 * WINDOW));
  assert.deepEqual(await a.rpc(beam.name, "binary", "copy", [big]), big);
  assert.equal(
    await a.call({ name: "net_kernel", node: beam.name }, tuple(atom("is_auth"), atom(A))),
    atom("yes"),
  );
  a.expose("sums", { add: (x: number, y: number) => x + y });
  assert.equal(await beam.eval(`erpc:call('${A}', sums, add, [1, 2])`), "3");
  assert.equal(await beam.eval("{nodes(), nodes(hidden)}"), `{[],['${A}']}`);
  await globalClient(a).sync();
  assert.ok(await globalClient(a).registerName("mine", a.whereis("echo")!));
  assert.deepEqual(a.nodes({ visible: true }), [neighbour.name]);
  assert.deepEqual(neighbour.nodes(), [A]);
  assert.equal(await beam.eval("global:sync(), global:registered_names()"), "[]");

  const heard = await run(a, async (self) => {
    self.register("watcher");
    await beam.eval(`process_flag(trap_exit, true), {watcher, '${A}'} ! self(),
      {echo, '${A}'} ! {self(), 1}, receive {Echo, 1} -> link(Echo), monitor(process, Echo) end`);
    const signals = watch(self, await self.receive() as Pid);
    await unruled.close();
    return await signals();
  });
  assert.deepEqual(heard, both("noconnection"));
  assert.equal(
    await beam.eval(
      `{receive {'EXIT', Echo, X} -> X end, receive {'DOWN', _, _, Echo, Y} -> Y end}`,
    ),
    "{noconnection,noconnection}",
  );
});

Deno.test("bad options are named, and leave the node free to start a proxy", async () => {
  await using cluster = await bare();
  const { node } = cluster;
  const cases = [
    [{ relays: [] }, /Unknown option "relays"/],
    [{ relay: true }, /relay must be an array of rules/],
    [{ relay: [{ from: [A] }] }, /relay\[0\]\.to must be an array/],
    [{ routes: { [C]: B } }, /routes\["c@127.0.0.1"\] must be an array/],
    [{ routes: { [C]: ["b"] } }, /"b" is not a node name/],
    [{ routes: { [C]: [B], [B]: [C] } }, /route to c@.*refuses a loop/],
    [{ routes: { [C]: [B, D] }, maxHops: 1 }, /maxHops of 1/],
    [{ tcp: { [C]: {} } }, /port must be a port/],
    [{ accept: "yes" }, /accept must be a boolean/],
    [{ accept: true, tls: { ca: tls.ca } }, /tls.cert must be PEM/],
  ] as const;
  for (const [options, message] of cases) {
    await assert.rejects(startProxy(node, options as never), { name: "TypeError", message });
  }
  await startProxy(node, {});
  await assert.rejects(startProxy(node, {}), /has one already/);
});

Deno.test("a tunnel does not give way to a direct dial from C that leads nowhere", async () => {
  await using cluster = await bare();
  const dialling = Promise.withResolvers<void>();
  const resolve = () => (dialling.resolve(), new Promise<undefined>(() => {}));
  const [a, c] = [await member(cluster, A), await member(cluster, C, VIA_B[C], { resolve })];
  await member(cluster, B);
  const waiting = c.connect(A);
  await dialling.promise;
  await Promise.all([a.connect(C), waiting]);
  await run(c, (self) => ping(self, A));
});
