import assert from "node:assert/strict";
import { atom, Pid } from "../../mod.ts";
import { MemberTable } from "../../src/cluster/pg_table.ts";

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
