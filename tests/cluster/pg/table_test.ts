import assert from "node:assert/strict";
import { atom, Pid } from "../../../mod.ts";
import { MemberTable } from "../../../src/cluster/pg/table.ts";

const [a, b] = [1, 2].map((id) => new Pid(atom("n@h"), id, 0, 1));

Deno.test("a table counts memberships, and forgets an empty group", () => {
  const table = new MemberTable();
  table.add(1, [a, a]);
  table.add(2, []);
  assert.deepEqual(table.remove(1, [a, b]), [a]);
  assert.deepEqual(table.entries(), [[1, [a]]]);
  assert.deepEqual(table.remove(1, [a, a]), [a]);
  assert.deepEqual(table.entries(), []);
});

Deno.test("the difference of two tables counts repeats", () => {
  const [more, fewer] = [new MemberTable(), new MemberTable()];
  more.add(1, [a, b, a]);
  more.add(2, [b]);
  fewer.add(1, [b, a]);
  assert.deepEqual(more.without(fewer), [[1, [a]], [2, [b]]]);
  assert.deepEqual(fewer.without(more), []);
});

Deno.test("many members leave at once as they would one by one", () => {
  const pids = (count, step) =>
    Array.from({ length: count }, (_, i) => new Pid(atom("a@b"), i * step % 90, 0, 1));
  const [together, singly] = [new MemberTable(), new MemberTable()];
  for (const table of [together, singly]) table.add(1, pids(200, 2));
  const leaving = pids(150, 7);
  assert.deepEqual(together.remove(1, leaving), leaving.flatMap((pid) => singly.remove(1, [pid])));
  assert.deepEqual(together.entries(), singly.entries());
  together.remove(1, pids(200, 2));
  assert.deepEqual(together.entries(), []);
});
