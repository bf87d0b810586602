import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { atom, equals, pattern, TermMap, TO_TERM, tuple } from "../../../mod.ts";
import { Self } from "../../../src/process/self.ts";
import { run, startCluster } from "../../support/cluster.ts";

const MiB = 1024 * 1024;
const mailboxOf = (self) => Self.processOf(self).mailbox;

/** Has the isolate hold its share of decoded messages, so that further ones are encoded. */
function useUpDecodedShare(node) {
  node.send(node.spawn(() => new Promise(() => {})), new Uint8Array(5 * MiB));
}

Deno.test("a mailbox", async (t) => {
  await using cluster = await startCluster({ connections: "inline" });
  const { node, beam } = cluster;
  const step = (name, code) => t.step(name, () => run(node, code));

  await step("counts a message whose [TO_TERM] builds a TermMap", (self) => {
    const late = { [TO_TERM]: () => new TermMap([[tuple(1), 2]]) };
    self.send(self.pid, [new Uint8Array(MiB), late]);
    assert.ok(mailboxOf(self).bytes > MiB && mailboxOf(self).bytes < MiB + 1000);
  });

  await step("counts what waits, whatever a selective receive has taken", async (self) => {
    self.send(self.pid, new Uint8Array(MiB));
    const before = mailboxOf(self).bytes;
    for (let n = 0; n < 100; n++) {
      self.send(self.pid, n);
      await self.receive((message) => message === n);
    }
    assert.equal(mailboxOf(self).bytes, before);
    await self.receive();
    assert.equal(mailboxOf(self).bytes, 0);
  });

  useUpDecodedShare(node);

  await step("gives a BEAM back what waited in it encoded", async (self) => {
    await beam.eval(`Terms = [{N, self(), make_ref(), 1.0, -0.0, 1 bsl 70, <<1:3>>, [a | b], "é",
      #{N => fun() -> N end, 1.0 => fun lists:sum/1}, nil, binary:copy(<<N>>, N * 9)} || N <- lists:seq(1, 999)],
      register(shell, self())`);
    self.register("long");
    await beam.eval(`[{long, '${node.name}'} ! Term || Term <- Terms ++ [done]], ok`);
    await self.receive(pattern("done"));
    for (let n = 0; n < 999; n++) {
      self.send({ name: "shell", node: beam.name }, await self.receive());
    }
    assert.equal(await beam.eval("[receive Term -> Term end || _ <- Terms] =:= Terms"), "true");
  });

  await t.step("behaves as a list under any sends and receives", () => {
    const send = fc.record({ count: fc.nat(40), size: fc.constantFrom(0, 500, 70_000) });
    const receive = fc.record({ times: fc.nat(40), divisor: fc.constantFrom(0, 1, 3, 7, 1000) });
    const play = (steps) =>
      run(node, async (self) => {
        const model = [];
        let last = 0;
        for (const { count = 0, size, times = 0, divisor } of steps) {
          for (let n = 0; n < count; n++) {
            model.push(tuple(++last, new Uint8Array(size).fill(last)));
            self.send(self.pid, model.at(-1));
          }
          const match = divisor ? ({ elements }) => elements[0] % divisor === 0 : undefined;
          for (let n = 0; n < times; n++) {
            const at = model.findIndex(match ?? (() => true));
            const got = await self.receive(match, { timeout: 0 });
            assert.ok(at < 0 ? got === undefined : equals(got, model.splice(at, 1)[0]));
          }
          assert.equal(mailboxOf(self).length, model.length);
        }
        for (const message of model) assert.ok(equals(await self.receive(), message));
        assert.equal(mailboxOf(self).bytes, 0);
      });
    const steps = fc.array(fc.oneof(send, receive), { minLength: 8 });
    return fc.assert(fc.asyncProperty(steps, play), { seed: 1, numRuns: 20 });
  });

  await step("keeps order when messages come while it is searched", async (self) => {
    for (let n = 0; n < 100_000; n++) self.send(self.pid, tuple(n));
    self.send(self.pid, tuple(atom("wanted"), 1));
    const found = [1, 2].map(() => self.receive(pattern("{wanted, N}")));
    self.send(self.pid, tuple(atom("wanted"), 2));
    assert.deepEqual((await Promise.all(found)).map(({ N }) => N).sort(), [1, 2]);
    self.send(self.pid, tuple(atom("wanted"), 3));
    const first = self.receive(pattern("{wanted, N}"));
    self.send(self.pid, tuple(atom("wanted"), 4));
    assert.equal((await first).N, 3);
  });
});
