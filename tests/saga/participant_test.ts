import assert from "node:assert/strict";
import { atom, startNode, supervisor, toJS, tuple } from "../../mod.ts";
import { participant, transaction } from "../../src/saga/mod.ts";
import { run } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { never, reasonOf } from "./helpers.ts";

const logger = { error() {}, warn() {} };
const start = () => startNode({ name: "saga@127.0.0.1", cookie: "secret", epmd: false, logger });

Deno.test("a supervisor restarts a participant of a group, and the next transaction commits", async () => {
  await using node = await start();
  const group = await node.startGroup(new URL("./doubler.ts", import.meta.url));
  const children = [{ id: "doubler", name: "doubler", start: group.behaviour("doubler") }];
  await node.start(supervisor({ children }));
  const old = node.whereis("doubler");
  const first = await transaction(node, async ({ step }) => {
    await step("doubler", 1);
    node.spawn((self) => self.exit(old, atom("kill")));
    await never();
  });
  assert.match(reasonOf(first), /^\{down,\{doubler,.*killed\}$/);
  await eventually(() => assert.notDeepEqual(node.whereis("doubler") ?? old, old));
  const second = await transaction(node, ({ step }) => step("doubler", 21), { twoPhase: true });
  assert.deepEqual([second.status, second.value], ["committed", 42]);
});

Deno.test("steps share the state of init, and none of a transaction stays", async () => {
  await using node = await start();
  const pid = await node.start(
    participant({ init: () => ({ runs: 0 }), run: (_, { state }) => ++state.runs }),
  );
  const stateOf = () =>
    run(node, async (self) => {
      self.send(pid, tuple(atom("system"), tuple(self.pid, 0), atom("get_state")));
      return toJS(await self.receive())[1][1];
    });
  await transaction(node, async ({ step, id }) => {
    await step(pid, 0);
    assert.deepEqual(await stateOf(), { state: { runs: 1 }, transactions: [id] });
    await step(pid, 0);
  });
  assert.deepEqual(await stateOf(), { state: { runs: 2 }, transactions: [] });
});

Deno.test("bad callbacks are named", () => {
  assert.throws(() => participant({}), /The run of a participant must be a function/);
  assert.throws(() => participant({ run() {}, commit: 1 }), /The commit of a participant/);
  assert.throws(() => participant({ run() {}, undo() {} }), /Unknown option "undo"/);
  assert.throws(() => participant({ run() {}, schemas: { request: 1 } }), /must be a schema/);
});
