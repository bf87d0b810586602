import assert from "node:assert/strict";
import { basename } from "node:path";
import { readFileSync, writeFileSync } from "node:fs";
import { atom, exposePool, genServer, pool, supervisor, supervisorClient } from "../../mod.ts";
import { COUNTER_TABLES } from "../../src/connection/counters.ts";
import { Exposition } from "../../src/metrics/exposition.ts";
import { metricsHandler } from "../../src/metrics/mod.ts";
import { startTestNode } from "../../src/testing/mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { until } from "../support/eventually.ts";
import { ROOT, temporaryFolder } from "../support/run.ts";
import { complaintsOf, samplesOf } from "./scrape.ts";

const GROUP = new URL("./group.ts", import.meta.url);
const FUNCTIONS = new URL("../otp/pool/direct_fixture.ts", import.meta.url);
const PATIENT = { timeout: 60_000, queueTimeout: 60_000 };
const LONG = { timeout: 60_000 };
const QUIET = { logger: { error() {}, warn() {} } };

/** Scrapes some nodes, and checks each time that no counter has fallen. */
function scraperOf(nodes) {
  const handler = metricsHandler(nodes);
  const highest = new Map();
  return async () => {
    const samples = await samplesOf(await handler(new Request("http://localhost/metrics")));
    for (const { name, series, value } of samples.all) {
      if (!/_(total|bucket|sum|count)$/.test(name)) continue;
      assert.ok(value >= (highest.get(series) ?? 0), `${series} fell to ${value}`);
      highest.set(series, value);
    }
    return samples;
  };
}

function outcomesOf(samples, pool) {
  const counted = samples.select("pool_calls_total", { pool }).filter(({ value }) => value > 0);
  return Object.fromEntries(counted.map(({ labels, value }) => [labels.outcome, value]));
}

/** Kills a registered process, and waits for its successor. */
async function restart(node, name) {
  const old = node.whereis(name);
  await run(node, (self) => self.exit(old, atom("kill")));
  await until(() => node.whereis(name) && String(node.whereis(name)) !== String(old));
}

Deno.test("the metrics of a node with a BEAM, pools and groups", async (t) => {
  using folder = temporaryFolder();
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const scrape = scraperOf(node);
  // A counter that falls must fail the test, and not be waited out.
  const scrapeUntil = (test) => until(async () => test(await scrape()), String(test));
  const [group] = await Promise.all([
    node.startGroup(GROUP),
    exposePool(node, "work", FUNCTIONS, { groups: 1, ...PATIENT }),
    beam.eval(`Try = fun(M, F, Args) ->
      try erpc:call('${node.name}', M, F, Args) catch error:{exception, W, _} -> W end end`),
  ]);
  await group.expose("far", ["block", "die"]);
  const inGroup = { isolate: "group", group: basename(GROUP.pathname), index: "0" };

  await t.step("calls are counted once, by whichever way they reach a worker", async () => {
    await beam.eval("[Try(work, echo, [I]) || I <- lists:seq(1, 200)], Try(work, nap, [40])");
    await node.rpc(node.name, "work", "echo", [1], LONG);
    const samples = await scrape();
    assert.deepEqual(outcomesOf(samples, "work"), { answered: 202 });
    const times = (part, labels?) => samples.get(`pool_call_duration_seconds_${part}`, labels);
    assert.deepEqual([times("count"), times("bucket", { le: "+Inf" })], [202, 202]);
    assert.ok(times("bucket", { le: "0.025" }) < 202 && times("sum") > 0.03);
    assert.ok(samples.get("received_messages_total") > 0);
    assert.equal(samples.get("connections", { node: node.name }), 1);
    assert.equal(samples.select("event_loop_blocked", { isolate: "connections" }).length, 1);
  });

  await t.step("a worker that has a connection's call is busy, and its death counts", async () => {
    const path = `${folder.path}/close`;
    await beam.eval(`Me = self(), Ask = fun(F, A) -> spawn(fun() -> Me ! Try(work, F, A) end) end,
      Ask(closeOn, [<<"${path}">>])`);
    await scrapeUntil((now) => now.get("pool_workers", { pool: "work", state: "busy" }) === 1);
    await beam.eval("Ask(echo, [queued])");
    await scrapeUntil((now) => now.get("pool_queued_calls", { pool: "work" }) === 1);
    writeFileSync(path, "");
    await beam.eval("receive queued -> receive {pool_error, {worker_exit, _}} -> ok end end");
    const samples = await scrape();
    assert.deepEqual(outcomesOf(samples, "work"), { answered: 203, worker_exit: 1 });
    assert.ok(samples.get("pool_wait_seconds_total") > 0);
    assert.equal(samples.get("pool_worker_restarts_total"), 1);
    assert.equal(samples.get("group_restarts_total", { group: "work" }), 1);
  });

  await t.step("a timeout counts once, with its time", async () => {
    await exposePool(node, "hasty", FUNCTIONS, { groups: 1, ...PATIENT, timeout: 50 });
    // The first call of a connection goes through the queue, and the second finds a lent worker.
    for (const timeout of [1, 2]) {
      assert.equal(await beam.eval("Try(hasty, never, [])"), "{pool_error,timeout}");
      await scrapeUntil((now) =>
        now.get("pool_worker_restarts_total", { pool: "hasty" }) >= timeout &&
        now.get("pool_workers", { pool: "hasty", state: "idle" }) === 1
      );
      const samples = await scrape();
      assert.deepEqual(outcomesOf(samples, "hasty"), { timeout });
      assert.equal(samples.get("pool_call_duration_seconds_sum", { pool: "hasty" }), timeout / 20);
    }
  });

  await t.step("pools and supervisors in a group are counted", async () => {
    await node.start(group.behaviour("tree"), { name: "far_tree" });
    await node.call(await node.start(group.behaviour("echoes"), { name: "echoes" }), 1, LONG);
    await restart(node, "far_leaf");
    await scrapeUntil((now) => now.get("pool_size", { pool: "echoes" }) === 3);
    const samples = await scrape();
    assert.deepEqual(outcomesOf(samples, "echoes"), { answered: 1 });
    const leaf = { supervisor: "far_tree", child: "leaf" };
    assert.equal(samples.get("supervisor_restarts_total", leaf), 1);
  });

  await t.step("a blocked group shows while it is blocked, and its delay afterwards", async () => {
    const path = `${folder.path}/go`;
    const blocked = node.rpc(node.name, "far", "block", [path], LONG);
    const during = await scrapeUntil((now) => now.get("event_loop_blocked", inGroup) === 1 && now)
      .finally(() => writeFileSync(path, ""));
    assert.ok(during.get("event_loop_delay_seconds", inGroup) >= 1);
    assert.equal(during.get("event_loop_blocked", { isolate: "main" }), 0);
    assert.equal(during.get("pool_size", { pool: "echoes" }), 3);
    await blocked;
    const after = await scrapeUntil((now) => now.get("event_loop_blocked", inGroup) === 0 && now);
    assert.ok(after.get("event_loop_delay_seconds", inGroup) > 0.5);
  });

  await t.step("a group that dies keeps its counts and its series", async () => {
    const before = (await scrape()).get("event_loop_busy_seconds_total", inGroup);
    await assert.rejects(node.rpc(node.name, "far", "die", [], LONG));
    const samples = await scrapeUntil((now) =>
      now.get("group_restarts_total", { group: basename(GROUP.pathname) }) === 1 &&
      now.get("event_loop_busy_seconds_total", inGroup) > before && now
    );
    assert.equal(samples.get("supervisor_restarts_total", { supervisor: "far_tree" }), 1);
    assert.deepEqual(outcomesOf(samples, "echoes"), { answered: 1 });
    assert.equal(samples.get("pool_size", { pool: "echoes" }), 0);
  });

  await t.step("promtool accepts them, and the manual has each", async () => {
    const { text } = await scrape();
    assert.equal(complaintsOf(text), "");
    assert.match(complaintsOf(`${text}beamlet_processes{node="\\d"} 1\n`), /escape/);
    const manual = readFileSync(`${ROOT}docs/production/metrics.md`, "utf8");
    const rows = manual.matchAll(/^\| `(\w+)` +\| (Counter|Gauge|Histogram) /gm)
      .map(([, name, type]) => `# TYPE beamlet_${name} ${type.toLowerCase()}`);
    assert.deepEqual([...rows], text.match(/^# TYPE .*/gm));
  });

  await t.step("nodes share an endpoint, and one that has closed is down", async () => {
    const other = await cluster.startNode();
    const both = scraperOf([other, node, node]);
    const up = (samples) => samples.select("node_up").map(({ value }) => value);
    const samples = await both();
    assert.deepEqual(up(samples), [1, 1]);
    assert.equal(samples.get("event_loop_blocked", { isolate: "main", node: undefined }), 0);
    const overlapping = both();
    await other.close();
    await overlapping;
    const later = await both();
    assert.deepEqual(up(later), [0, 1]);
    assert.equal(later.select("processes").length, 1);
    assert.equal(complaintsOf(later.text), "");
  });
});

Deno.test("a pool's queue and times, by a test's clock", async () => {
  await using node = await startTestNode(QUIET);
  const scrape = scraperOf(node);
  const handleCall = (time, { self }) =>
    new Promise((resolve) => self.setTimeout(() => resolve(time), time));
  const options = { start: genServer({ handleCall }), maxQueued: 3, queueTimeout: 500 };
  await node.start(pool(options), { name: "slow" });
  const calls = [300, 700, 1].map((time) => node.call("slow", time));
  const leaver = node.spawn((self) => self.call("slow", 1));
  await node.clock.advance(0);
  await node.call("slow", 1);
  const full = await scrape();
  const gauges = ["size", "queued_calls", "max_queued_calls"].map((name) =>
    full.get(`pool_${name}`)
  );
  assert.deepEqual(gauges, [1, 3, 3]);
  await run(node, (self) => self.exit(leaver, atom("shutdown")));
  await node.clock.advance(1000);
  await Promise.all(calls);
  const samples = await scrape();
  const outcomes = { answered: 2, overload: 1, queue_timeout: 1, abandoned: 1 };
  assert.deepEqual(outcomesOf(samples, "slow"), outcomes);
  const below = (le) => samples.get("pool_call_duration_seconds_bucket", { le });
  assert.deepEqual(["0.25", "0.5", "1"].map(below), [0, 1, 2]);
  assert.equal(samples.get("pool_call_duration_seconds_sum"), 1);
  assert.equal(samples.get("pool_wait_seconds_total"), 0.8);
});

Deno.test("labels", async (t) => {
  await using node = await startTestNode(QUIET);
  const scrape = scraperOf(node);
  const start = genServer({});

  await t.step("names stay text", async () => {
    const names = [
      ...[`"`, `\\`, `\\n`, "a\nb", "\r\n\t", `"} 1\nbeamlet_groups{x="`, "# é 日本\u2028", "$&"],
      "😀".repeat(255),
      "a\0b",
    ];
    for (const name of names) {
      await node.start(supervisor({ children: [{ id: name, name, start: pool({ start }) }] }));
    }
    const samples = await scrape();
    assert.equal(complaintsOf(samples.text), "");
    for (const name of names) {
      assert.equal(samples.get("pool_size", { pool: name }), 1);
      assert.equal(samples.get("supervisor_restarts_total", { child: name }), 0);
    }
  });

  await t.step("names that the format cannot tell apart make one series", () => {
    const out = new Exposition();
    for (const pool of ["\ud800", "\udc00", "\ufffd"]) out.add("pool_size", { pool }, 1);
    assert.match(String(out), /gauge\nbeamlet_pool_size\{pool="\ufffd"\} 3\n$/);
  });

  await t.step("a child that is added later has no label of its own", async () => {
    await node.start(supervisor({ intensity: 9 }), { name: "users" });
    for (const id of ["user_1", "user_2"]) {
      await supervisorClient(node, "users").startChild({ id, name: id, start });
      await restart(node, id);
    }
    const samples = await scrape();
    assert.equal(samples.get("supervisor_restarts_total", { supervisor: "users" }), 2);
    assert.doesNotMatch(samples.text, /user_\d/);
  });

  await t.step("names beyond the limit are counted together", async () => {
    const { rows } = COUNTER_TABLES.supervisors;
    const children = Array.from(
      { length: rows },
      (_, n) => ({ id: `c${n}`, name: `c${n}`, start }),
    );
    await node.start(supervisor({ intensity: 9, children }), { name: "many" });
    for (const n of [0, rows - 2, rows - 1]) await restart(node, `c${n}`);
    const samples = await scrape();
    assert.equal(samples.select("supervisor_restarts_total").length, rows);
    assert.equal(samples.get("supervisor_restarts_total", { child: "c0" }), 1);
    assert.equal(samples.get("supervisor_restarts_total", { supervisor: "(other)" }), 2);
  });
});

Deno.test("the handler refuses what is no node, two nodes of one name, and a POST", async () => {
  await using node = await startTestNode();
  await using twin = await startTestNode();
  for (const bad of [undefined, [], {}, [node, "js@host"]]) {
    assert.throws(() => metricsHandler(bad), /must be a node or a list of nodes/);
  }
  assert.throws(() => metricsHandler([node, twin]), /two nodes that are called test@nohost/);
  const ask = (method) => metricsHandler(node)(new Request("http://localhost/", { method }));
  const [post, head] = [await ask("POST"), await ask("HEAD")];
  assert.deepEqual([post.status, post.headers.get("allow")], [405, "GET, HEAD"]);
  assert.deepEqual([head.status, head.body], [200, null]);
});
