import assert from "node:assert/strict";
import { erlCallPath, startBeam, startElixir } from "./beam.ts";
import { startEpmd } from "./epmd.ts";

Deno.test("a test BEAM keeps its bindings and mailbox, and reports what goes wrong", async () => {
  await using beam = await startBeam({ distributed: false });
  assert.equal(await beam.eval("X = 'é☃', self() ! hello, {X, 1.0}"), "{'é☃',1.0}");
  assert.equal(await beam.eval("receive M -> {M, X} end. % a comment"), "{hello,'é☃'}");
  await assert.rejects(beam.eval("1 div 0"), /error:badarith/);
  await assert.rejects(beam.eval("1 +"), /syntax/);
  await assert.rejects(beam.evalBytes("ok"), /not_a_binary/);
  await assert.rejects(beam.eval("exit(self(), boom), timer:sleep(infinity)"), /died: boom/);
  await assert.rejects(beam.eval("timer:sleep(infinity)", { timeout: 50 }), /within 50 ms/);
  assert.equal(await beam.eval("X"), "'é☃'");
  await assert.rejects(beam.eval("halt()"), /has ended/);
});

Deno.test("a test BEAM carries bytes and modules, whatever it prints", async () => {
  await using beam = await startBeam({ distributed: false });
  const bytes = Uint8Array.from({ length: 1_000_000 }, (_, i) => i % 251);
  await beam.bind("B", Uint8Array.of(1));
  await beam.bind("B", bytes);
  // One at a time, since erlang:display writes a character at a time and others can cut in.
  const noises = {
    "☃": `io:format("☃~n")`,
    raw: "erlang:display(raw)",
    logged: `logger:error("logged")`,
  };
  for (const [text, noise] of Object.entries(noises)) {
    assert.deepEqual(await beam.evalBytes(`${noise}, B`), bytes);
    await beam.waitForOutput(text);
  }
  await beam.load("-module(m).\n-export([f/0]).\nf() -> ?MODULE.\n");
  assert.equal(await beam.eval("m:f()"), "m");
  await assert.rejects(beam.load("-module(n).\n-export([f/0]).\n"), /undefined_function/);
});

Deno.test("test BEAMs find each other with long names, short names and IPv6", async () => {
  await using epmd = await startEpmd();
  for (const style of [{}, { shortNames: true }, { ipv6: true }]) {
    await using a = await startBeam({ epmdPort: epmd.port, ...style });
    await using b = await startBeam({ epmdPort: epmd.port, ...style });
    assert.equal(await a.eval(`net_adm:ping('${b.name}')`), "pong");
  }
});

Deno.test("a test Elixir evaluates Elixir and joins a cluster", async () => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port });
  await using elixir = await startElixir({ epmdPort: epmd.port });
  await elixir.bind("text", new TextEncoder().encode("é"));
  assert.equal(await elixir.eval(`x = Node.ping(:"${beam.name}")`), ":pong");
  assert.equal(await elixir.eval("%{a: x, b: text}[:b]"), '"é"');
  await assert.rejects(elixir.eval(`raise "boom"`), /RuntimeError\) boom/);
});

Deno.test("the real erl_call reaches a test BEAM", async () => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port, cookie: "c" });
  const { stdout } = await new Deno.Command(erlCallPath(), {
    args: ["-name", beam.name, "-c", "c", "-h", "caller", "-a", "lists sum [[1000,2]]"],
    env: { ERL_EPMD_PORT: String(epmd.port) },
  }).output();
  assert.equal(new TextDecoder().decode(stdout).trim(), "1002");
});

Deno.test("a BEAM that cannot boot rejects with what it printed", async () => {
  await using epmd = await startEpmd();
  await using first = await startBeam({ epmdPort: epmd.port });
  await assert.rejects(startBeam({ epmdPort: epmd.port, name: first.name }), /in use/);
  await assert.rejects(startEpmd({ port: epmd.port }), /Cannot start epmd/);
});
