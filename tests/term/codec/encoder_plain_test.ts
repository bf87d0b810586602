import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { atom, decode, encode, tuple } from "../../../mod.ts";
import { run, startCluster } from "../../support/cluster.ts";

Deno.test("the quick way writes the bytes that the general way does", () => {
  const leaf = fc.oneof(
    fc.integer(),
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.boolean(),
    fc.string(),
    fc.uint8Array(),
    fc.string({ maxLength: 60 }).map(atom),
  );
  const { term } = fc.letrec((tie) => ({
    term: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc.array(tie("term")),
      fc.array(tie("term")).map((items) => tuple(...items)),
      fc.dictionary(fc.string(), tie("term")).map((object) => decode(encode(object))),
    ),
  }));
  fc.assert(
    fc.property(term, (value) => {
      // A bigint makes the quick way give up.
      assert.deepEqual(encode(tuple(1, value)), encode(tuple(1n, value)));
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("a pid that was written the quick way is the same object after its process", async () => {
  await using cluster = await startCluster({ beam: false });
  const { node } = cluster;
  const [pid, bytes] = await run(node, (self) => [self.pid, encode(self.pid)]);
  while (await node.processInfo(pid));
  assert.equal(decode(bytes), pid);
});
