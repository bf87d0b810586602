import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { atom, Pid } from "../../mod.ts";
import { IdMap } from "../../src/protocol/id_map.ts";

Deno.test("an IdMap acts as a Map, even for pids that differ only in their node", () => {
  const key = fc.tuple(fc.constantFrom("a@h", "b@h", "c@h"), fc.nat(2));
  const changes = fc.array(fc.tuple(key, fc.option(fc.nat())), { maxLength: 40, size: "max" });
  fc.assert(
    fc.property(changes, (list) => {
      const [map, model] = [new IdMap(), new Map()];
      for (const [[node, id], value] of list) {
        const [pid, text] = [new Pid(atom(node), id, 0, 1), `${node} ${id}`];
        assert.equal(map.get(pid), model.get(text));
        if (value !== null) map.set(pid, value), model.set(text, value);
        else assert.equal(map.delete(pid), model.get(text)), model.delete(text);
      }
      const entries = map.entries().map(([pid, value]) => [`${pid.node.name} ${pid.id}`, value]);
      assert.deepEqual(entries.sort(), [...model].sort());
      assert.equal(map.isEmpty, model.size === 0);
    }),
    { seed: 1 },
  );
});
