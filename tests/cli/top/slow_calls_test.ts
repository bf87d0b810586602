// Follows docs/production/slow-calls.md against a node with planted faults, which a BEAM calls.

import assert from "node:assert/strict";
import {
  application,
  atom,
  genServer,
  pool as workerPool,
  startApplication,
  supervisor,
} from "../../../mod.ts";
import { Sampler } from "../../../src/cli/top/sampler.ts";
import { exposeObserver } from "../../../src/cluster/mod.ts";
import { blockIn } from "../../docs/pages.ts";
import { COOKIE, startCluster } from "../../support/cluster.ts";
import { eventually, until } from "../../support/eventually.ts";
import { temporaryFolder } from "../../support/run.ts";
import { cli } from "../helpers.ts";
import { plant } from "./planted.ts";

const named = (rows, name) => rows.find((row) => row.name === name);

Deno.test("top leads from slow calls to the process at fault", async (t) => {
  using folder = temporaryFolder();
  await using cluster = await startCluster();
  const { node, beam } = cluster;
  const env = { ERL_EPMD_PORT: String(cluster.epmd.port), RELEASE_COOKIE: COOKIE };
  const viewer = await cluster.startNode({ connections: "inline" });
  const sampler = new Sampler(viewer, node.name, { interval: 1, timeout: 60_000 });
  const sees = (check) => eventually(async () => check(await sampler.sample(20)));
  const release = (name) => Deno.writeTextFileSync(`${folder.path}/${name}`, "");
  const calls = (count, code) =>
    beam.eval(`[spawn(fun() -> catch ${code} end) || _ <- lists:seq(1, ${count})], ok`);
  const call = (count, name, request = "x") =>
    calls(count, `gen_server:call({${name}, '${node.name}'}, ${request}, infinity)`);

  await t.step("a node that has not opted in is told how to", async () => {
    await assert.rejects(sampler.sample(20), /has not opted in.*exposeObserver.*--observer/);
  });

  exposeObserver(node);
  const { images, pool } = await plant(node);
  using _release = {
    [Symbol.dispose]() {
      for (const name of ["resizer", "scanner"]) release(name);
      node.spawn((self) => self.exit(pool, atom("kill")));
    },
  };

  await t.step("a block that began before anyone watched is put down to its process", async () => {
    await call(1, "resizer", `<<"${folder.path}/resizer">>`);
    // Until the call has reached the group, this gets an answer.
    await until(() => node.call("thumbnails", 1, { timeout: 100 }).then(() => false, () => true));
    await sees(({ groups, processes }) => {
      const { blockedBy, blockedFor, load } = named(groups, "planted.ts");
      assert.deepEqual([blockedBy, blockedFor > 0, load], ["resizer", true, null]);
      assert.equal(named(processes, "resizer").status, "blocking");
      assert.equal(named(groups, "main").blockedFor, null);
    });
  });

  await t.step("a queue, the caller behind it and a full pool are all shown", async () => {
    await call(30, "stock");
    await call(3, "checkout");
    await calls(5, `erpc:call('${node.name}', render, page, [])`);
    await sees(({ processes, pools, functions, connections, tree }) => {
      const [stock, checkout] = ["stock", "checkout"].map((name) => named(processes, name));
      assert.deepEqual([stock.queue, stock.taken, stock.status], [30, 0, "awaiting"]);
      assert.deepEqual([checkout.queue, checkout.waitsFor], [2, "stock"]);
      const { size, busy, queued } = named(pools, "render");
      assert.deepEqual([size, busy, queued], [1, 1, 4]);
      assert.ok(named(functions, "render:page").running >= 4);
      assert.ok(connections.find((each) => each.node === beam.name).bytesIn > 0);
      assert.deepEqual(
        named(tree, "shop_sup").children.map(({ name, group }) => [name, group > 0]),
        [["stock", false], ["checkout", false], ["prices", false]]
          .concat([["thumbnails", true], ["resizer", true]]),
      );
    });
  });

  await t.step("the page's command prints the page's lines", () =>
    eventually(async () => {
      const [command, ...shown] = blockIn("docs/production/slow-calls.md", "console", "--once")
        .trim().split("\n");
      const args = command.replace("shop@127.0.0.1", node.name).split(" ").slice(2);
      const { code, stdout, stderr } = await cli(
        ["top", ...args.slice(1), "--interval", "1", "--timeout", "60000"],
        env,
      );
      assert.equal(code, 0, stderr);
      // A line without its figures, which differ from run to run.
      const words = (line) => line.split(/ +/).filter((word) => !/\d|^-$/.test(word)).join(" ");
      const printed = stdout.split("\n").map(words);
      const wanted = shown.filter((line) =>
        /^(PROCESS|GROUP|POOL|resizer|stock|checkout|render) /.test(line)
      );
      assert.ok(wanted.length >= 7);
      for (const line of wanted) assert.ok(printed.includes(words(line)), `${line} in\n${stdout}`);
      assert.match(stdout, /^\d+ planted\.ts .* blocked \S+ by resizer$/m);
    }));

  await t.step("a group that comes back is no longer blocked", async () => {
    release("resizer");
    await sees(({ groups }) => {
      const { blockedFor, heap, load } = named(groups, "planted.ts");
      assert.deepEqual([blockedFor, heap > 0, typeof load], [null, true, "number"]);
    });
  });

  await t.step("a plain process that blocks is named too", async () => {
    const scanner = await node.start(images.behaviour("scanner"), { name: "scanner" });
    // This keeps turns timed for a minute, and `scanner` receives anew after the first message.
    await viewer.rpc(node.name, "beamlet_top", "sample", [1, 60_000]);
    node.send(scanner, `${folder.path}/resizer`);
    node.send(scanner, `${folder.path}/scanner`);
    await sees(({ groups }) => assert.equal(named(groups, "planted.ts").blockedBy, "scanner"));
    release("scanner");
  });

  await t.step("rates and busy time go to those who had them", async () => {
    const spin = () => {
      for (const start = Date.now(); Date.now() - start < 2;);
    };
    node.expose("report", { sum: spin });
    await eventually(async () => {
      for (let i = 0; i < 5; i++) node.cast("prices", i);
      await node.rpc(node.name, "report", "sum").catch(() => {});
      const { processes, functions } = await sampler.sample(20);
      const [prices, stock] = ["prices", "stock"].map((name) => named(processes, name));
      assert.ok(prices.rate > 0 && prices.taken === prices.rate);
      assert.deepEqual([stock.rate, stock.busy], [0, 0]);
      assert.ok(named(functions, "report:sum").busy > 0);
    });
  });

  await t.step("the tree has applications, pools, and the first of many children", async () => {
    const idle = (self) => self.receive();
    const crowd = Array.from({ length: 2001 }, (_, id) => ({ id, start: idle }));
    const start = supervisor({
      children: [
        { id: "crowd", start: supervisor({ children: crowd }) },
        { id: "clerks", start: workerPool({ start: genServer({}), size: 1 }) },
      ],
    });
    await startApplication(node, application({ name: "office", start: () => start }));
    const outline = ({ name, children, omitted }) =>
      omitted ? [name, children.length, omitted] : [name, ...children.map(outline)];
    const { tree } = await sampler.sample(1);
    assert.deepEqual(outline(named(tree, "application office")), [
      "application office",
      [null, ["crowd", 100, 1901], ["clerks", ["worker of clerks"]]],
    ]);
  });

  await t.step("bad arguments are refused", async () => {
    for (const args of [[0, 1], [1, 1e9], [atom("all"), 1]]) {
      await assert.rejects(viewer.rpc(node.name, "beamlet_top", "sample", args), /badarg/);
    }
  });
});
