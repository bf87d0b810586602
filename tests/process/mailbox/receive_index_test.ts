import assert from "node:assert/strict";
import { equals, pattern, startNode, term } from "../../../mod.ts";

const MATCHES = [
  (n) => pattern`{a, ${n}, _}`,
  (n) => pattern(`{a, _, ${n}}`),
  (n) => pattern`{_, X, X = ${n}}`,
  (n) => pattern`[${n}, _ | Rest]`,
  (n) => pattern`#{j := _, k := {${n}}}`,
  (n) => pattern`{<<A, ${n}>>, ${pattern`[${n}]`}}`,
  () => pattern`{a, _, _}`,
  (n) => (message) => equals(message, term`[${n}, 0]`),
];
const MESSAGES = [
  (n, m) => term`{a, ${n}, ${m}}`,
  (n, m) => term`[${n}, ${m}]`,
  (n, m) => term`[${n}, 1 | ${m}]`,
  (n, m) => term`#{j => ${m}, k => {${n}}}`,
  (n, m) => term`{<<1, ${n}>>, [${m}]}`,
];

Deno.test("of many pending receives, the oldest that matches gets each message", async () => {
  await using node = await startNode({ name: "js@127.0.0.1", cookie: "c", listen: false });
  let seed = 1;
  const below = (n) => (seed = seed * 48271 % 2147483647) % n;
  const run = async (self) => {
    const pending = [];
    let delivered = 0;
    for (let step = 0; step < 3000; step++) {
      const match = MATCHES[below(MATCHES.length)](below(4));
      const result = self.receive(match);
      result.catch(() => {});
      const valueOf = (m) => typeof match === "function" ? match(m) && m : match.match(m);
      pending.push({ result, valueOf });
      const message = MESSAGES[below(MESSAGES.length)](below(4), below(4));
      const at = pending.findIndex(({ valueOf }) => valueOf(message));
      if (step < 200 || at < 0) continue;
      const [oldest] = pending.splice(at, 1);
      self.send(self.pid, message);
      assert.deepEqual(await oldest.result, oldest.valueOf(message));
      delivered++;
    }
    return delivered;
  };
  const delivered = await new Promise((resolve, reject) =>
    node.spawn((self) => run(self).then(resolve, reject))
  );
  assert(delivered > 1000);
});
