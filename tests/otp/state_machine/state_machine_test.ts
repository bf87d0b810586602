import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { atom, decode, encode, stateMachine, unhandled } from "../../../mod.ts";
import { run, startCluster } from "../../support/cluster.ts";
import { MACHINE, machine, SCENARIO } from "../scripted.ts";

const TIMERS = ["state_timeout", "timeout", '{timeout, <<"x">>}', '{timeout, <<"y">>}'];

// Events as Erlang text. No timer but those of 0 ever fires, so the trace depends on no clock.
function events(depth) {
  const id = fc.noBias(fc.nat(9999));
  if (depth === 0) return id.map((n) => `{${n}, []}`);
  const event = events(depth - 1);
  const sometimes = (some) => fc.oneof(fc.constant([]), fc.constant([]), some.map((x) => [x]));
  const timers = (...times) =>
    fc.shuffledSubarray(TIMERS, { maxLength: 3 }).chain((kinds) =>
      fc.tuple(
        ...kinds.map((kind) =>
          fc.tuple(fc.constantFrom(...times), event).map(([t, e]) => `{timer, ${kind}, ${t}, ${e}}`)
        ),
      )
    );
  const actions = fc.tuple(
    sometimes(fc.constantFrom("{next, a}", "{next, b}", "{next, c}")),
    sometimes(fc.constant("repeat")),
    sometimes(event.map((e) => `{insert, ${e}}`)),
    sometimes(event.map((e) => `{insert, ${e}}`)),
    timers(0, 0, 600_000, "cancel"),
    sometimes(timers(0, 600_000, "cancel").map((list) => `{on_enter, [${list}]}`)),
  ).map((parts) => parts.flat().join());
  const updates = timers("update").map(String);
  const plan = fc.oneof(actions, actions, actions, updates, fc.constant("postpone"));
  return fc.tuple(id, plan, plan, plan).map(([n, a, b, c]) =>
    `{${n}, [{a, [${a}]}, {b, [${b}]}, {c, [${c}]}]}`
  );
}

const STATUS = `{status, P, Mod, [_, _, _, _, [_, {data, Rows}, State]]} = sys:get_status(P),
  {_, {Count, Timers}} = lists:keyfind("Time-outs", 1, Rows),
  {_, Postponed} = lists:keyfind("Postponed", 1, Rows),
  gen_statem:stop(P), {Mod, State, Count, lists:sort(Timers), [E || {_, E} <- Postponed]}`;

const cast = (actions) => `gen_statem:cast(P, {1, [{a, [${actions}]}]})`;
const together = (...casts) => `sys:suspend(P), ${casts.map(cast)}, sys:resume(P)`;
const SCENARIOS = {
  "call, get_state and stop": `{gen_statem:call(P, {1, [{a, [{next, b}]}]}), sys:get_state(P),
    gen_statem:call(P, {2, []}, 9000), gen_statem:stop(P, shutdown, 9000)}`,
  "a call that stops it is answered before terminate":
    "P ! {'$gen_call', {self(), tag}, {1, [{a, [{stop, normal}]}]}}, ok",
  "timeouts fire in order, with updated values": `${
    together(
      `{timer, state_timeout, 40, {2, []}}, {timer, {timeout, <<"x">>}, 80, {3, []}}`,
      `{timer, state_timeout, update, {4, []}}`,
      `{timer, {timeout, <<"x">>}, update, {5, [{a, [{timer, timeout, 1, {6, []}}]}]}}`,
    )
  }, scenario:await(timeout), gen_statem:stop(P)`,
  "a change of state and an event cancel their timeouts": `${
    together(
      `{timer, state_timeout, 30, {2, []}}, {timer, timeout, 30, {3, []}}`,
      `{next, b}, {timer, {timeout, <<"x">>}, 60, {4, []}}`,
    )
  }, scenario:await({timeout, <<"x">>}), gen_statem:stop(P)`,
  "a timeout whose time has come can still be cancelled": `${
    together(
      "{timer, state_timeout, 10, {2, []}}",
      "{sleep, 30}, {timer, state_timeout, cancel, none}",
    )
  }, gen_statem:call(P, {3, []}), gen_statem:stop(P)`,
};

Deno.test("stateMachine and gen_statem", async (t) => {
  await using cluster = await startCluster();
  const { beam, node, logs } = cluster;
  const group = await node.startGroup(new URL("../scripted.ts", import.meta.url));
  const shell = decode(await beam.evalBytes("term_to_binary(self())"));
  await beam.load(MACHINE);
  await beam.load(SCENARIO);
  const asOtp = async (code) => {
    const play = (pid) => beam.eval(`scenario:run(${pid}, fun(P) -> ${code} end)`);
    const wanted = await play("element(2, gen_statem:start(scripted_machine, self(), []))");
    for (const behaviour of [machine(shell), group.behaviour("machine", shell)]) {
      await beam.bind("Bytes", encode(await node.start(behaviour)));
      assert.equal(await play("binary_to_term(Bytes)"), wanted);
    }
  };

  for (const [title, code] of Object.entries(SCENARIOS)) await t.step(title, () => asOtp(code));

  await t.step("random scripts give the same events, timers and postponed queue", async () => {
    const sends = ["gen_statem:cast(P, E)", "P ! E", "P ! {'$gen_call', {self(), tag}, E}"];
    const send = fc.tuple(fc.constantFrom(...sends), events(2)).map(([s, e]) => s.replace("E", e));
    const scripts = fc.sample(fc.array(send, { minLength: 8, maxLength: 12 }), {
      seed: 1,
      numRuns: 25,
    });
    for (const script of scripts) await asOtp(`${script}, ${STATUS}`);
    assert.deepEqual(logs, []);
  });
});

Deno.test("stateMachine on one node", async (t) => {
  await using cluster = await startCluster({ beam: false });
  const { node, logs } = cluster;
  const only = (handlers, more) => stateMachine({ initial: "a", states: { a: handlers }, ...more });

  await t.step("an event that no handler takes is a crash, reported once", async () => {
    for (const handlers of [{}, { call: () => unhandled }]) {
      await node.start(only(handlers, { init: () => 5, formatData: (n) => n + 1 }), { name: "m" });
      await assert.rejects(node.call("m", atom("go")), /in the state a: no handler takes it/);
      assert.equal(logs.length, 1);
      assert.match(
        logs.pop(),
        /stateMachine m .*\nLast event: \{\{call,<.*>\},go\}\nState: \{a,6\}$/s,
      );
    }
  });

  await t.step("bad descriptions and actions are refused", async () => {
    assert.throws(() => only({ handleCall() {} }), /"handleCall" of the state a/);
    assert.throws(() => only({ call: 1 }), /call of the state a must be a function/);
    assert.throws(() => only({}, { initial: "toString" }), /the states are a/);
    assert.throws(() => stateMachine({ initial: "a" }), /must be an object/);
    await assert.rejects(node.start(only({}, { initial: () => "z" })), /Cannot start in/);
    const cases = [
      [{ call: (_, c) => c.next("z") }, /Cannot go to/],
      [{ call: (_, c) => c.stateTimeout.start(-1) }, /0 or more/],
      [{ call: (_, c) => c.namedTimeout(1) }, /must be a string/],
    ];
    for (const [handlers, why] of cases) {
      await assert.rejects(node.call(await node.start(only(handlers)), 1), why);
    }
    await assert.rejects(node.call(await node.start(only({ enter: (_, c) => c.next("a") })), 1));
    assert.match(logs.at(-1), /Cannot change the state in enter/);
  });

  await t.step(
    "its parent stops it, and so does stop from outside",
    () =>
      run(node, async (self) => {
        self.trapExit();
        for (const how of ["parent", "stop"]) {
          let context;
          const init = (given) => (context = given).self.trapExit();
          const terminate = (why) => context.self.send(self.pid, why);
          const pid = await self.start(only({ call: () => 1 }, { init, terminate }), {
            link: true,
          });
          await self.call(pid, 1);
          await new Promise((resolve) => setTimeout(resolve));
          assert.throws(() => context.next("a"), /outside a callback/);
          if (how === "parent") self.exit(pid, atom("shutdown"));
          else context.stop(atom("shutdown"));
          assert.equal(await self.receive(), atom("shutdown"));
          assert.equal((await self.receive()).elements[2], atom("shutdown"));
        }
      }),
  );

  await t.step("endless internal events let timers run, and end with the process", async () => {
    let steps = 0;
    const internal = (_, { insert }) => (steps++, insert());
    const pid = await node.start(only({ internal }, { init: ({ insert }) => insert() }));
    await new Promise((resolve) => setTimeout(resolve, 1));
    await run(node, (self) => self.exit(pid, atom("kill")));
    const before = steps;
    await new Promise((resolve) => setTimeout(resolve, 1));
    assert.ok(before > 0);
    assert.equal(steps, before);
  });
});
