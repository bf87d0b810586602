import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { listNames, lookUp, register } from "../../src/epmd/client.ts";
import { startEpmdServer } from "../../src/epmd/server.ts";
import { untilEnd } from "../../src/epmd/wire.ts";
import { writeAll } from "../../src/net/streams.ts";
import { startBeam } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { at, fakeEpmd, runDeno, source, trickle } from "./helpers.ts";

const NODE = { alive: "js", port: 1234, hidden: true };
const INFO = { port: 1234, hidden: true, lowVersion: 6, highVersion: 6 };

Deno.test("the client works with the real epmd", async (t) => {
  await using epmd = await startEpmd();
  const local = at(epmd.port);
  await assert.rejects(lookUp("app", local), { code: "no_such_name", message: /nor any other/ });
  await using beam = await startBeam({ epmdPort: epmd.port, name: "app" });

  await t.step("it finds a real node, over IPv4 and IPv6", async () => {
    const info = await lookUp("app", local);
    assert.equal(await beam.eval("erl_epmd:names({127,0,0,1})"), `{ok,[{"app",${info.port}}]}`);
    assert.deepEqual([info.hidden, info.highVersion], [false, 6]);
    assert.deepEqual(await lookUp("app", at(epmd.port, "::1")), info);
    assert.deepEqual(await listNames(local), [{ name: "app", port: info.port }]);
  });

  await t.step("an unknown name lists the known ones", async () => {
    await assert.rejects(lookUp("ap", local), { code: "no_such_name", message: /it has "app"/ });
  });

  await t.step("a real node finds a registered name", async () => {
    const registration = await register(NODE, epmd.port);
    assert.ok(registration.creation >= 4);
    assert.equal(await beam.eval(`erl_epmd:port_please("js", {127,0,0,1})`), "{port,1234,6}");
    await assert.rejects(register(NODE, epmd.port), { code: "name_taken", message: /"js"/ });
    await Promise.all([registration.close(), registration.close()]);
  });

  await t.step("a name is free as soon as it is closed", async () => {
    for (let i = 0; i < 50; i++) await (await register(NODE, epmd.port)).close();
  });

  await t.step("names may be long and in any script", async () => {
    for (const alive of ["é☃", "x".repeat(253)]) {
      const registration = await register({ ...NODE, alive }, epmd.port);
      assert.deepEqual(await lookUp(alive, local), INFO);
      assert.ok((await listNames(local)).some(({ name }) => name === alive));
      await registration.close();
    }
  });

  await t.step("a lookup works in a worker, with only --allow-net", async () => {
    const worker = `
      import { lookUp } from ${source("epmd/client.ts")};
      postMessage((await lookUp("app", { hostname: "localhost", port: ${epmd.port} })).highVersion);
      close();`;
    const url = JSON.stringify(`data:application/typescript,${encodeURIComponent(worker)}`);
    const code = `new Worker(${url}, { type: "module" }).onmessage = (e) => console.log(e.data);`;
    // Deno asks for read access to the modules of a worker.
    const read = `--allow-read=${new URL("../../src", import.meta.url).pathname}`;
    assert.equal(await runDeno(code, ["--allow-net", read]), "6");
  });
});

Deno.test("a host that gives ::1 first is reached on IPv4", async () => {
  await using server = await startEpmdServer({ port: freePort(), hostnames: ["127.0.0.1"] });
  const registration = await register(NODE, server.port);
  const resolver = () => Promise.resolve(["::1", "127.0.0.1"]);
  assert.deepEqual(await lookUp("js", at(server.port, "localhost"), { resolver }), INFO);
  await registration.close();
});

Deno.test("replies are read one byte at a time", async () => {
  const replies: Record<number, number[]> = {
    122: [119, 0, 4, 210, 77, 0, 0, 6, 0, 5],
    120: [121, 0, 0, 3],
    110: [0, 0, 17, 17, ...Buffer.from("name é at port 1\nname b at port 2\n")],
  };
  await using epmd = fakeEpmd((conn, tag) => trickle(conn, replies[tag]));
  assert.deepEqual(await lookUp("js", at(epmd.port)), { ...INFO, hidden: false, lowVersion: 5 });
  assert.deepEqual(await listNames(at(epmd.port)), [{ name: "é", port: 1 }, {
    name: "b",
    port: 2,
  }]);
  const registration = await register(NODE, epmd.port);
  assert.equal(registration.creation, 3);
  await registration.closed;
});

Deno.test("a reply that is cut, foreign or endless is a bad reply", async () => {
  for (const reply of [[119], [119, 0, 4], [...Buffer.from("HTTP/1.1 400 Bad Request\r\n")]]) {
    await using epmd = fakeEpmd((conn) => writeAll(conn, Uint8Array.from(reply)));
    await assert.rejects(lookUp("js", at(epmd.port)), { code: "bad_reply" });
    await assert.rejects(listNames(at(epmd.port)), { code: "bad_reply" });
    await assert.rejects(register(NODE, epmd.port), { code: "bad_reply" });
  }
  await using endless = fakeEpmd(async (conn) => {
    for (;;) await writeAll(conn, new Uint8Array(65536));
  });
  await assert.rejects(listNames(at(endless.port)), { code: "bad_reply", message: /over/ });
});

Deno.test("an absent, silent or unresolvable EPMD is unreachable", async () => {
  const code = "unreachable";
  await assert.rejects(lookUp("js", at(freePort())), { code, message: /refused.*ERL_EPMD_PORT/ });
  await using silent = fakeEpmd(untilEnd);
  await assert.rejects(lookUp("js", at(silent.port), { timeout: 200 }), {
    code,
    message: /200 ms/,
  });
  const resolver = () => Promise.resolve([]);
  await assert.rejects(lookUp("js", at(silent.port, "box"), { resolver }), {
    code,
    message: /box/,
  });
});

Deno.test("a signal ends a request with its reason", async () => {
  const controller = new AbortController();
  const reason = new Error("enough");
  await using epmd = fakeEpmd((conn) => (controller.abort(reason), untilEnd(conn)));
  for (let i = 0; i < 2; i++) {
    const error = await lookUp("js", at(epmd.port), controller).catch((error) => error);
    assert.equal(error, reason);
  }
});

Deno.test("bad names and ports are refused before connecting", async () => {
  for (const alive of ["", "a\0b", "x".repeat(256), "\ud800"]) {
    await assert.rejects(lookUp(alive, at(freePort())), /1 to 255 characters/);
  }
  await assert.rejects(lookUp("js", at(65536)), /65536/);
  await assert.rejects(register({ ...NODE, port: 0 }, freePort()), /its port is 0/);
});

Deno.test("a missing permission is Deno's own error", async () => {
  const code = `
    import { lookUp } from ${source("epmd/client.ts")};
    await lookUp("js", { hostname: "127.0.0.1", port: ${freePort()} })
      .catch((error) => console.log(error instanceof Deno.errors.NotCapable, error.message));`;
  assert.match(await runDeno(code, []), /^true Requires net access.*--allow-net/);
});

Deno.test("defaultEpmdPort follows ERL_EPMD_PORT when it may", async () => {
  const start = `import { defaultEpmdPort } from ${source("epmd/client.ts")};`;
  const env = { ERL_EPMD_PORT: "5000" };
  assert.equal(await runDeno(`${start} console.log(defaultEpmdPort())`, [], env), "4369");
  const code = `${start}
    for (const value of ["5000", " 5001\\r", "", "0", "65536", "0x10", "12ab"]) {
      Deno.env.set("ERL_EPMD_PORT", value);
      try { console.log(defaultEpmdPort()); } catch (error) { console.log(error.message); }
    }`;
  const refusal = (value: string) =>
    `Cannot use ERL_EPMD_PORT: it is "${value}", and must be a port from 1 to 65535`;
  assert.deepEqual(
    (await runDeno(code, ["--allow-env=ERL_EPMD_PORT"])).split("\n"),
    ["5000", "5001", "4369", ...["0", "65536", "0x10", "12ab"].map(refusal)],
  );
});
