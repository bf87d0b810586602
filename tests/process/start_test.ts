import assert from "node:assert/strict";
import { atom, tuple } from "../../mod.ts";
import * as starts from "../fixtures/starts.ts";
import { run, startCluster } from "../support/cluster.ts";
import { down, exit, FIXTURE, freshName, same } from "./stage.ts";

const exited = (check) => (error) => {
  assert.equal(error.name, "ExitError", error.stack);
  check(error.reason);
  return true;
};
const exitedWith = (reason) => exited((actual) => same(actual, reason));

for (const place of ["the main isolate", "a group"]) {
  Deno.test(`start in ${place}`, async (t) => {
    await using cluster = await startCluster({ beam: false, connections: "inline" });
    const { node } = cluster;
    const group = place === "a group" ? await node.startGroup(FIXTURE) : undefined;
    const make = (name, ...args) => group?.behaviour(name, ...args) ?? starts[name](...args);
    const step = (title, code) => t.step(title, () => run(node, code));

    await step("registers the name, and refuses it to a second", async (self) => {
      const name = freshName();
      const pid = await self.start(make("echo", 7), { name });
      same(self.whereis(name), pid);
      await assert.rejects(
        self.start(make("echo"), { name, link: true }),
        exitedWith(tuple(atom("already_started"), pid)),
      );
      same(await self.call(name, 1), tuple(1, [7]));
    });

    await step("rejects when init fails, and spares a linked starter", async (self) => {
      const options = { name: freshName(), link: true };
      await assert.rejects(self.start(make("refusing"), options), exitedWith(atom("no_thanks")));
      self.trapExit();
      await assert.rejects(
        self.start(make("throwing"), options),
        exited((reason) => same(reason.elements[0], tuple(atom("js_error"), "RangeError", "boom"))),
      );
      await self.start(make("echo"), options);
      assert.equal(await self.receive({ timeout: 0 }), undefined);
    });

    await step("kills what is not ready in time, and frees its name", async (self) => {
      for (const timeout of [0, 20]) {
        const options = { name: freshName(), link: true };
        const starting = self.start(make("stuck", self.pid), { ...options, timeout });
        await assert.rejects(starting, exitedWith(atom("timeout")));
        await self.start(make("echo"), options);
      }
    });

    await step("kills the child when the signal aborts", async (self) => {
      const abort = new AbortController();
      const starting = self.start(make("stuck", self.pid), { signal: abort.signal, link: true });
      const child = await self.receive();
      const ref = self.monitor(child);
      abort.abort(new Error("enough"));
      await assert.rejects(starting, /enough/);
      same(await self.receive(), down(ref, child, atom("killed")));
    });

    await step("links both ways", async (self) => {
      self.trapExit();
      const child = await self.start(make("echo"), { link: true });
      self.cast(child, atom("done"));
      same(await self.receive(), exit(child, atom("done")));
      self.spawn(async (parent) => {
        await parent.start(make("lastWords", self.pid, 1), { link: true });
        parent.exit(atom("gone"));
      });
      same(await self.receive(), tuple(1, atom("gone")));
    });

    await t.step(
      "close stops the newest first, even if the node's process was killed",
      async () => {
        const other = await cluster.startNode();
        await run(other, async (self) => {
          await node.connect(other.name);
          for (const n of [1, 2]) await node.start(make("lastWords", self.pid, n));
          node.call(self.pid, 0).catch(() => {});
          const root = (await self.receive()).elements[1].elements[0];
          self.monitor(root);
          self.exit(root, atom("kill"));
          await self.receive();
          await node.close();
          for (const n of [2, 1]) {
            same(await self.receive({ timeout: 20_000 }), tuple(n, atom("shutdown")));
          }
        });
      },
    );
  });
}
