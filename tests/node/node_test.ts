import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { atom, startNode } from "../../mod.ts";
import { portOf, PROCESSES, takeBurst } from "../connection/helpers.ts";
import { COOKIE, PLACEMENTS, startCluster } from "../support/cluster.ts";
import { freePort } from "../support/epmd.ts";

const ROOT = new URL("../../", import.meta.url);
const ENOUGH = ["--allow-net", `--allow-read=${fileURLToPath(ROOT)}`];

/** Runs a program that has `node`, and that must end by itself. */
async function program(flags: string[], options: object, body: string) {
  const path = await Deno.makeTempFile({ suffix: ".js" });
  await Deno.writeTextFile(
    path,
    `import { atom, startNode } from "${ROOT}mod.ts";
    import { burst } from "${PROCESSES}";
    const node = await startNode(${JSON.stringify({ name: "program@127.0.0.1", ...options })});
    ${body}`,
  );
  const { code, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-check", "--no-prompt", "--no-config", ...flags, path],
    signal: AbortSignal.timeout(30_000),
  }).output().finally(() => Deno.remove(path));
  return { code, errors: new TextDecoder().decode(stderr) };
}

Deno.test("a program with few permissions", async (t) => {
  await using cluster = await startCluster();
  const { beam } = cluster;
  const options = { cookie: COOKIE, epmd: { port: cluster.epmd.port } };
  const peer = `atom("${beam.name}")`;
  const fine = { code: 0, errors: "" };
  await beam.eval("register(sink, self())");

  for (const connections of PLACEMENTS) {
    const cases = {
      "before the connection is open": `await node.start(burst(${peer}, 12, 2_500_000));`,
      "on an open connection": `await node.connect(${peer});
        await node.start(burst(${peer}, 12, 2_500_000));`,
      "from a group": `const group = await node.startGroup("${PROCESSES}");
        await node.start(group.behaviour("burst", ${peer}, 12, 2_500_000));`,
    };
    for (const [when, body] of Object.entries(cases)) {
      await t.step(`sends 30 MB ${when}, closes and exits (${connections})`, async () => {
        const result = await program(ENOUGH, { ...options, connections }, `${body} node.close();`);
        assert.deepEqual(result, fine);
        assert.equal(await beam.eval(takeBurst(12, 2_500_000)), "ok");
      });
    }
  }
  await t.step("needs only --allow-net when inline, even for its own EPMD", async () => {
    const routes = { [beam.name]: { port: await portOf(beam) } };
    const inline = { cookie: COOKIE, connections: "inline", epmd: { port: freePort() }, routes };
    const body = `await node.rpc(${peer}, "erlang", "node"); await node.close();`;
    assert.deepEqual(await program(["--allow-net"], inline, body), fine);
    const local = { ...inline, name: "program@localhost" };
    assert.deepEqual(await program(["--allow-net=127.0.0.1"], local, body), fine);
  });
  // Node.js 22, which loads this too, has no `RegExp.escape`.
  const readFlag = ENOUGH[1].replace(/\W/g, "\\$&");
  const lacking: [string, string[], object, RegExp][] = [
    ["to listen", [ENOUGH[1]], {}, /Cannot listen on 127.0.0.1: add --allow-net/],
    ["to dial", [ENOUGH[1]], { listen: false }, /Cannot connect to .*--allow-net/],
    ["to start a worker", ["--allow-net"], {}, new RegExp(`add ${readFlag}$`, "m")],
    ["to find the cookie", ["--allow-net"], { cookie: undefined }, /cookie.*--allow-/s],
  ];
  for (const [what, flags, more, message] of lacking) {
    await t.step(`is told which flag it lacks ${what}`, async () => {
      const result = await program(flags, { ...options, ...more }, `await node.connect(${peer});`);
      assert.match(result.errors, message);
      assert.ok(result.code === 1 && !result.errors.includes(COOKIE));
    });
  }
});

Deno.test("nodes are found", async (t) => {
  await using cluster = await startCluster();
  const { beam } = cluster;
  const listen = { hostname: "127.0.0.1" };

  await t.step("by a route, whatever the hosts in their names, over one connection", async () => {
    const pod = await cluster.startBeam({ name: "app@10-0-1-11.ns.pod.cluster.local" });
    const routes = { [pod.name]: { hostname: "127.0.0.1" } };
    const node = await cluster.startNode({ name: "js@nowhere.invalid", listen, routes });
    const seen = new Set();
    for (let i = 0; i < 3; i++) {
      assert.equal(await node.rpc(pod.name, "erlang", "node"), atom(pod.name));
      seen.add(await pod.eval("erlang:system_info(dist_ctrl)"));
    }
    assert.equal(seen.size, 1);
  });
  await t.step("on a fixed port, which EPMD lists; a taken port or name is refused", async () => {
    const port = freePort();
    const node = await cluster.startNode({ name: "fixed@127.0.0.1", listen: { port } });
    const names = await beam.eval("erl_epmd:names({127,0,0,1})");
    assert.ok(node.port === port && names.includes(`{"fixed",${port}}`), names);
    await assert.rejects(cluster.startNode({ listen: { port } }), /the port is taken/);
    const other = { listen: { port: freePort() } };
    await assert.rejects(cluster.startNode({ ...other, name: node.name }), /the name is taken/);
    await node.close();
    await cluster.startNode({ ...other, name: node.name });
  });
  await t.step("where no EPMD runs, since listening starts one", async () => {
    const epmd = { port: freePort() };
    const routes = { [beam.name]: { port: await portOf(beam) } };
    const options = { name: "alone@127.0.0.1", cookie: COOKIE, epmd, routes };
    await using dialler = await startNode({ ...options, name: "out@127.0.0.1", listen: false });
    assert.equal(await dialler.rpc(beam.name, "erlang", "node"), atom(beam.name));
    await assert.rejects(dialler.connect(options.name), { code: "no_epmd" });
    await using node = await startNode(options);
    await using other = await cluster.startBeam({ epmdPort: epmd.port });
    assert.equal(await other.eval(`net_adm:ping('${node.name}')`), "pong");
  });
  await t.step("with no EPMD on either side, both ways", async () => {
    // Without EPMD a BEAM takes every node to be on its own port, so the two need different hosts.
    const port = freePort();
    const args = ["-erl_epmd_port", String(port)];
    const bare = await cluster.startBeam({ name: "bare@127.0.0.2", epmdPort: freePort(), args });
    const routes = { [bare.name]: { port } };
    const node = await cluster.startNode({ epmd: false, listen: { port }, routes });
    assert.equal(await bare.eval(`net_adm:ping('${node.name}')`), "pong");
    await node.disconnect(bare.name);
    assert.equal(await node.rpc(bare.name, "erlang", "node"), atom(bare.name));
    await assert.rejects(node.connect(beam.name), { code: "no_epmd", message: /routes/ });
  });
});
