import assert from "node:assert/strict";
import { askLocal } from "../../src/epmd/client.ts";
import { publish } from "../../src/epmd/publisher.ts";
import { startEpmdServer } from "../../src/epmd/server.ts";
import { readUpTo, Tag } from "../../src/epmd/wire.ts";
import { ManualClock } from "../support/clock.ts";
import { freePort } from "../support/epmd.ts";
import { eventually, until } from "../support/eventually.ts";
import { findProgram } from "../support/programs.ts";
import { accepts, at } from "./helpers.ts";

/** Publishes a node, and so starts the embedded EPMD, while the variables are set. */
async function embed(epmdPort: number, env: Record<string, string>) {
  const saved = Object.keys(env).map((name) => [name, Deno.env.get(name)] as const);
  for (const [name, value] of Object.entries(env)) Deno.env.set(name, value);
  try {
    const node = { alive: "js", port: 1234, hidden: true, loopback: true };
    const { close } = await publish({ ...node, epmdPort, embed: true, warn() {} });
    return { [Symbol.asyncDispose]: close };
  } finally {
    for (const [name, was] of saved) {
      was === undefined ? Deno.env.delete(name) : Deno.env.set(name, was);
    }
  }
}

Deno.test("the embedded EPMD obeys the variables as the real one does", async () => {
  const env = { ERL_EPMD_ADDRESS: "127.0.0.2, 127.0.0.3", ERL_EPMD_RELAXED_COMMAND_CHECK: "" };
  const [ours, real] = [freePort(), freePort()];
  await using _node = await embed(ours, env);
  await using _epmd = new Deno.Command(findProgram("epmd", "erlang-base"), {
    args: ["-port", String(real)],
    env,
    stderr: "null",
  }).spawn();
  for (const port of [real, ours]) {
    await eventually(async () => {
      const reached = await Promise.all([1, 2, 3, 4].map((n) => accepts(port, `127.0.0.${n}`)));
      assert.deepEqual(reached, [true, true, true, false]);
    });
    assert.match(new TextDecoder().decode(await askLocal(port, [Tag.STOP, 97])), /^NOEXIST/);
  }
  await assert.rejects(embed(freePort(), { ERL_EPMD_ADDRESS: "host" }), /"host".*ERL_EPMD_ADDRESS/);
});

Deno.test("the packet timeout is for idleness, within an overall bound", async () => {
  await using server = await startEpmdServer({
    port: 0,
    hostnames: ["127.0.0.1"],
    idleTimeout: 2000,
  });
  using time = new ManualClock();
  /** Sends `count` bytes of a lookup, one each 1.4 seconds. */
  const slowly = async (nameSize: number, count: number) => {
    using conn = await Deno.connect(at(server.port));
    await until(() => time.dueIn(2000) === 1);
    const request = [0, nameSize + 1, Tag.PORT2, ...Array(nameSize).fill(97)];
    for (const [index, byte] of request.slice(0, count).entries()) {
      time.advance(1400);
      await conn.write(Uint8Array.of(byte));
      if (index < request.length - 1) await until(() => time.dueIn(2000) >= 1);
    }
    if (count < request.length) time.advance(1400);
    return [...await readUpTo(conn, 2)];
  };
  assert.deepEqual(await slowly(3, 6), [Tag.PORT2_RESP, 1]);
  assert.deepEqual(await slowly(30, 14), []);
});
