import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decode, schema as s, toJS } from "../../mod.ts";
import { Kind } from "../../src/raft/log.ts";
import { Machine } from "../../src/raft/machine.ts";

Deno.test("an entry is applied even if it has more new atoms than a message may", () => {
  const count = 2 ** 18 + 1;
  // {0, 0, Atoms}, by hand: to make the atoms here would make them known.
  const head = Buffer.from([131, 104, 3, 97, 0, 97, 0, 108, 0, 0, 0, 0]);
  head.writeUInt32BE(count, 8);
  const atoms = Array.from({ length: count }, (_, i) => `w\x07n${`${i}`.padStart(6, "0")}`);
  const data = Buffer.concat([head, Buffer.from(`${atoms.join("")}j`)]);
  const machine = new Machine({
    schemas: { state: s.term },
    init: () => 0,
    apply: (list) => (list as unknown[]).length,
    query: () => 0,
  });
  const reply = machine.apply(1, { term: 1, kind: Kind.command, data })!;
  assert.deepEqual(toJS(decode(reply)), ["ok", count]);
});
