import assert from "node:assert/strict";
import { atom, formatTerm, noReply, schema as s, tuple } from "../../mod.ts";
import * as stage from "../../src/stage/mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { probe } from "./probe.ts";
import { TRACES } from "./traces.ts";

const { consumer, producer, producerConsumer } = stage;

Deno.test("a BEAM sees from these stages what it sees from GenStage", async (t) => {
  await using cluster = await startCluster();
  const { beam, node } = cluster;
  await beam.load(Deno.readTextFileSync(new URL("stage_script.erl", import.meta.url)));
  const group = await node.startGroup(new URL("probe.ts", import.meta.url));
  node.expose("probe", {
    main: (kind, owner) => node.start(probe(kind, owner)),
    group: (kind, owner) => node.start(group.behaviour("probe", kind, owner)),
  });
  const play = async (place, kind, steps) => {
    const text = await beam.evalBytes(`iolist_to_binary(lists:join("\\n", [io_lib:format("~w", [X])
      || X <- stage_script:play(fun(O) -> erpc:call('${node.name}', probe, ${place}, [${kind}, O]) end,
                                [${steps.map(([step]) => step)}])]))`);
    const lines = new TextDecoder().decode(text).split("\n");
    assert.deepEqual(lines.map((line, i) => [steps[i][0], line]), steps);
  };
  for (const place of ["main", "group"]) {
    for (const [name, kind, steps] of TRACES) {
      await t.step(`${place}: ${name}`, () => play(place, kind, steps));
    }
  }

  await t.step(
    "except that a broadcast keeps its order when a consumer joins",
    () =>
      play("main", "broadcast", [
        ["{sub,a,[]}", "[]"],
        ["{ask,a,4}", "[{demand,4}]"],
        ["{sub,b,[]}", "[]"],
        ["{emit,1,4}", "[]"],
        ["{ask,b,2}", "[{a,{1,2}},{b,{1,2}}]"],
        ["{emit,5,5}", "[]"],
        ["{ask,b,9}", "[{a,{3,4}},{b,{3,4}}]"],
      ]),
  );

  await t.step("and that a subscription that cannot be served is refused", async () => {
    for (
      const [kind, options, text] of [
        ["phash", "[{partition,2}]", "The partition must be one of [0,1], not 2"],
        ["phash", "[]", "The partition must be one of [0,1], not undefined"],
        ["broadcast", "[{selector,fun erlang:is_atom/1}]", "Cannot use a selector"],
      ]
    ) {
      const reason = await beam.evalBytes(`(fun() ->
        P = erpc:call('${node.name}', probe, main, [${kind}, spawn(fun() -> ok end)]),
        R = make_ref(),
        P ! {'$gen_producer', {self(), R}, {subscribe, nil, ${options}}},
        receive {'$gen_consumer', {P, R}, {cancel, {bad_opts, Text}}} ->
          ok = gen_server:stop(P), Text end end)()`);
      assert.ok(new TextDecoder().decode(reason).startsWith(text));
    }
  });

  await t.step(
    "a consumer follows a name on a BEAM, and learns when that node is lost",
    () =>
      run(node, async (self) => {
        await beam.eval("register(source, self())");
        const pid = await self.start(consumer({
          subscribeTo: { to: { name: "source", node: beam.name }, options: { topic: "a" } },
          handleEvents: (events) => self.send(self.pid, events),
        }));
        self.monitor(pid);
        const options = await beam.eval(
          `receive {'$gen_producer', {C, T}, {subscribe, nil, Opts}} ->
        C ! {'$gen_consumer', {self(), T}, [x]}, Opts end`,
        );
        assert.equal(options, '[{topic,<<"a">>}]');
        assert.deepEqual(await self.receive(), [atom("x")]);
        await beam.kill();
        assert.equal((await self.receive()).elements[4], atom("noconnection"));
      }),
  );
});

Deno.test("stages within a node", async (t) => {
  await using cluster = await startCluster({ beam: false });
  const { node, logs } = cluster;
  const sink = (self, more = {}) =>
    self.start(consumer({ handleEvents: (events) => self.send(self.pid, events), ...more }));

  await t.step("the client functions", () =>
    run(node, async (self) => {
      const to = await self.start(producer({
        demand: "accumulate",
        init: () => 0,
        handleDemand: (_, context) => context.state++ === 0 ? [1, 2, 3] : [],
        handleCall(request, { emit, from }) {
          emit(request);
          from.reply(atom("sent"));
          return noReply;
        },
        handleInfo: (message) => self.send(self.pid, message),
      }));
      const pid = await sink(self, {
        handleCancel: (_, { reason }) => self.send(self.pid, reason),
      });
      const options = { to, cancel: "temporary" };
      const first = await stage.stageClient(self, pid).subscribe(options);
      assert.equal(await stage.stageClient(self, to).demandMode(), "accumulate");
      stage.stageClient(self, to).setDemandMode("forward");
      assert.deepEqual(await self.receive(), [1, 2, 3]);
      const replace = { ref: first, reason: atom("again") };
      const second = await stage.stageClient(self, pid).subscribe({ ...options, replace });
      assert.equal(await self.receive(), atom("again"));
      stage.stageClient(node, to).cancel(second, atom("enough"));
      assert.equal(await self.receive(), atom("enough"));
      assert.equal(await self.call(to, [4, 5]), atom("sent"));
      assert.equal(await stage.stageClient(self, to).bufferedCount(), 2);
      assert.match(formatTerm((await self.processInfo(to)).details), /buffered => 2/);
      await assert.rejects(stage.stageClient(self, to).subscribe({ to }), {
        reason: atom("not_a_consumer"),
      });
      const told = await sink(self, { handleInfo: (m) => self.send(self.pid, m) });
      await stage.stageClient(self, told).info(7);
      assert.equal(await self.receive(), 7);
    }));

  await t.step(
    "a producer selects for each consumer, and can cancel",
    () =>
      run(node, async (self) => {
        const to = await self.start(producer({
          schemas: { out: s.text },
          dispatcher: {
            type: "broadcast",
            select: (word, { options }) => word.length === options.length,
          },
          handleSubscribe(subscription, context) {
            context.state = subscription;
            context.emit(["a", "bb", "c", "d", "ee"]);
          },
          handleCast: (reason, { state }) => state.cancel(reason),
        }));
        const pid = await sink(self, { subscribeTo: { to, maxDemand: 1, options: { length: 2 } } });
        assert.equal(
          formatTerm([await self.receive(), await self.receive()]),
          '[[<<"bb">>],[<<"ee">>]]',
        );
        self.monitor(pid);
        self.cast(to, atom("shutdown"));
        assert.equal((await self.receive()).elements[4], atom("shutdown"));
      }),
  );

  await t.step("discarded events are logged", () =>
    run(node, async (self) => {
      const handleCall = (events, { emit }) => emit(events);
      await self.call(await self.start(producer({ maxBuffered: 1, handleCall })), [1, 2, 3]);
      assert.match(logs.at(-1), /^warn: The producer .* discarded 2 events from its buffer$/);
    }));

  await t.step("a consumer of a name that nobody has does not start", async () => {
    await assert.rejects(sink(node, { subscribeTo: "nobody" }), { reason: atom("noproc") });
  });

  await t.step("a callback that returns no array crashes its producer", async () => {
    const to = await node.start(producer({ handleDemand: () => tuple(1) }));
    await assert.rejects(stage.toIterable(node, to).next(), /handleDemand must return an array/);
  });
});

Deno.test("bad options are named", () => {
  const handleEvents = () => {};
  const from = (subscribeTo) => () => consumer({ handleEvents, subscribeTo });
  const by = (dispatcher) => () => producer({ dispatcher });
  for (
    const [make, message] of [
      [() => producer({ handleEvents }), /Unknown option "handleEvents"/],
      [() => producerConsumer({}), /no handleEvents/],
      [
        () => producer({ maxBuffered: -1 }),
        /maxBuffered must be a whole number of 0 or more, not -1/,
      ],
      [() => producer({ handleDemand: 1 }), /handleDemand of a stage must be a function/],
      [by("fair"), /one of demand, broadcast, partition, not "fair"/],
      [by({ type: "partition", partitions: ["a"] }), /without a hash function/],
      [from({ to: "p", maxDemand: 2, minDemand: 2 }), /from 0 to 1, not 2/],
      [from({ to: "p", max_demand: 2 }), /Unknown option "max_demand"/],
      [from({ to: "p", cancel: "never" }), /cancel mode must be one of/],
      [from({ maxDemand: 2 }), /producer must be/],
      [() => stage.fromIterable(5), /not iterable/],
    ]
  ) assert.throws(make, message);
});
