import assert from "node:assert/strict";
import { register } from "../../src/epmd/client.ts";
import { startBeam } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { findProgram } from "../support/programs.ts";
import { cli, exec, startCli } from "./helpers.ts";

const LOOPBACK = ["-address", "127.0.0.1"];
const real = (port: number, ...args: string[]) =>
  exec(findProgram("epmd", "erlang-base"), ["-port", String(port), ...args]);
const ours = (port: number, ...args: string[]) => cli(["epmd", "-port", String(port), ...args]);

for (const args of [[], ["-relaxed_command_check"]]) {
  Deno.test(`${["epmd", ...args].join(" ")} prints and exits as the real one does`, async () => {
    const port = freePort();
    const session = async (client: typeof real) => {
      const node = await register({ alive: "app", port: 1234, hidden: false }, port);
      const results = [];
      for (const request of [["-names"], ["-stop", "other"], ["-stop", "app"], ["-kill"]]) {
        results.push(await client(port, ...request));
      }
      await node.close();
      if (args.length === 0) results.push(await client(port, "-kill"));
      return results;
    };
    let wanted;
    {
      await using _ = await startEpmd({ port, args });
      wanted = await session(real);
    }
    await using server = startCli(["epmd", "-d", "-port", String(port), ...LOOPBACK, ...args]);
    await server.stderr.waitFor("listening");
    assert.deepEqual(await session(ours), wanted);
    assert.equal(await server.code, 0);
  });
}

Deno.test("epmd fails as the real one does", async () => {
  const port = freePort();
  assert.deepEqual(await ours(port, "-names"), await real(port, "-names"));
  await Promise.all([["-stop"], ["-names", "-what"], ["-address", "nonsense"]].map(async (args) => {
    const [actual, wanted] = [await ours(port, ...args), await real(port, ...args)];
    assert.deepEqual([actual.code, actual.stdout], [wanted.code, wanted.stdout]);
    assert.match(actual.stderr, /^beamlet epmd: Cannot/);
  }));
});

Deno.test("real nodes find each other through epmd -daemon", async () => {
  const port = freePort();
  try {
    assert.deepEqual(await ours(port, ...LOOPBACK, "-daemon"), { code: 0, stdout: "", stderr: "" });
    await using a = await startBeam({ epmdPort: port });
    await using b = await startBeam({ epmdPort: port });
    assert.equal(await a.eval(`net_adm:ping('${b.name}')`), "pong");
    assert.equal((await ours(port, ...LOOPBACK)).code, (await real(port, ...LOOPBACK)).code);
    for (const request of ["-names", "-dump"]) {
      const wanted = await real(port, request);
      assert.ok(wanted.stdout.includes(a.name.split("@")[0]));
      assert.deepEqual(await cli(["epmd", request], { ERL_EPMD_PORT: String(port) }), wanted);
    }
  } finally {
    // It refuses until it has seen the nodes go.
    for (let tries = 0; tries < 100; tries++) {
      if (!(await real(port, "-kill")).stdout.includes("not allowed")) break;
    }
  }
});
