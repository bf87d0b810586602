import assert from "node:assert/strict";
import { atom, genServer, RpcError, tuple } from "../../mod.ts";
import { participant, transaction } from "../../src/saga/mod.ts";
import { fromIterable, toIterable } from "../../src/stage/mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { HOSTILE } from "./stray.ts";

/** The ways in which a callback can fail with a value. */
const FAILURES = {
  throws: (error) => {
    throw error;
  },
  rejects: (error) => Promise.reject(error),
  strays: (error) => void Promise.reject(error),
};
const VALUES = [() => new Error("boom"), ...Object.values(HOSTILE)];

Deno.test("a node outlives", async (t) => {
  await using cluster = await startCluster();
  const { beam, logs } = cluster;
  const ping = (node) => beam.eval(`net_adm:ping('${node.name}').`);

  for (const [how, fail] of Object.entries(FAILURES)) {
    await t.step(`a logger that ${how}, and a console that fails too`, async () => {
      const printed = [];
      const { error } = console;
      using _ = { [Symbol.dispose]: () => console.error = error };
      console.error = (...args) => FAILURES.throws(printed.push(args.join(" ")));
      const logger = {
        why: "disk full",
        error() {
          return fail(new Error(this.why));
        },
      };
      logger.warn = logger.debug = logger.error;
      await using node = await cluster.startNode({ logger, trace: "handshakes" });
      await beam.eval(`erlang:set_cookie('${node.name}', wrong).`);
      assert.equal(await ping(node), "pang");
      node.spawn(() => FAILURES.throws(new Error("boom")));
      for (const text of [/Cannot accept .*cookie/, /crashed: Error: boom/, /is dialled by/]) {
        await eventually(() => assert.match(printed.find((line) => text.test(line)), /disk full/));
      }
      await beam.eval(`erlang:set_cookie('${node.name}', erlang:get_cookie()).`);
      assert.equal(await ping(node), "pong");
      await node.close();
      await eventually(() => assert.match(printed.at(-1), /this node closed it/));
    });

    await t.step(`an authorize that ${how}`, async () => {
      let authorize;
      await using node = await cluster.startNode({ authorize: () => authorize() });
      for (const value of VALUES) {
        authorize = () => fail(value());
        await assert.rejects(node.connect(beam.name), /authorize/);
      }
      authorize = () => true;
      await node.connect(beam.name);
      assert.equal(await ping(node), "pong");
    });

    await t.step(`a resolve or a transport that ${how}`, async () => {
      for (const value of VALUES) {
        const connect = () => fail(value());
        const streams = () =>
          Promise.resolve({
            readable: new ReadableStream({ pull: (stream) => stream.error(value()) }),
            writable: new WritableStream({ write: connect, abort: connect }),
          });
        const listen = () => ({
          [Symbol.asyncIterator]: () => ({ next: connect }),
          close: connect,
        });
        for (
          const options of [
            { resolve: connect },
            { transport: { connect, listen }, epmd: undefined },
            { transport: { connect: streams }, epmd: undefined },
          ]
        ) {
          await using node = await cluster.startNode({ ...options, connections: "inline" });
          await assert.rejects(node.connect("nobody@127.0.0.1"), { name: "ConnectionError" });
        }
      }
    });
  }

  await t.step("a listener that throws when a dial is given up", async () => {
    const dialling = Promise.withResolvers();
    const node = await cluster.startNode({
      resolve: (_, { signal }) =>
        new Promise(() => dialling.resolve(signal.onabort = () => FAILURES.throws("deaf"))),
    });
    const refused = assert.rejects(node.connect("nobody@127.0.0.1"), { code: "closed" });
    await dialling.promise;
    await node.disconnect("nobody@127.0.0.1");
    await refused;
    assert.match(logs.join("\n"), /a dial's signal was not caught: "deaf"/);
  });
});

Deno.test("an exposed function may throw anything, and so may the output of an rpc", async () => {
  await using cluster = await startCluster();
  const { beam, node } = cluster;
  node.expose("js", { fail: (kind) => FAILURES.throws(HOSTILE[kind.name]()) });
  for (const kind of Object.keys(HOSTILE)) {
    const call = `catch erpc:call('${node.name}', js, fail, [${kind}]).`;
    assert.match(await beam.eval(call), /exception,\s*\{js_error,/);
    await run(node, async (self) => {
      const output = () => FAILURES.throws(HOSTILE[kind]());
      await assert.rejects(self.rpc(beam.name, "io", "put_chars", ["a"], { output }), RpcError);
      assert.equal(await self.rpc(beam.name, "erlang", "node", []), atom(beam.name));
    });
  }
});

Deno.test("a failing callback of a behaviour spares whoever uses it", async (t) => {
  await using cluster = await startCluster({ beam: false });
  const { node } = cluster;
  const uses = {
    async "a saga's step"(self, fail) {
      const pid = await self.start(participant({ run: async () => await fail() }));
      assert.equal((await transaction(self, ({ step }) => step(pid, 1))).status, "cancelled");
      assert.ok(await self.processInfo(pid));
    },
    async "a listener of a transaction's signal"(self) {
      const outcome = await transaction(self, ({ signal }) => {
        // Deno itself fails on a listener that throws what it cannot print.
        signal.onabort = () => FAILURES.throws(new Error("boom"));
        throw new Error("cancel");
      });
      assert.equal(outcome.status, "cancelled");
    },
    async "a stage's source"(self, fail) {
      const pid = await self.start(
        fromIterable({ [Symbol.asyncIterator]: () => ({ next: fail }) }),
      );
      await assert.rejects(Array.fromAsync(toIterable(self, pid)));
    },
    async formatState(self, fail) {
      const pid = await self.start(genServer({ formatState: fail, handleCall: () => 1 }));
      self.send(pid, tuple(atom("system"), tuple(self.pid, atom("tag")), atom("get_state")));
      await self.receive();
      assert.equal(await self.call(pid, 0), 1);
    },
  };
  for (const [what, use] of Object.entries(uses)) {
    await t.step(what, async () => {
      for (const value of VALUES) {
        for (const fail of [FAILURES.throws, FAILURES.rejects]) {
          await run(node, (self) => use(self, () => fail(value())));
        }
      }
    });
  }
});
