import assert from "node:assert/strict";
import { startEpmd } from "../support/epmd.ts";
import { findProgram } from "../support/programs.ts";
import { examplePath } from "./helpers.ts";

/** Runs an example that serves, until it has printed its first line. */
async function serve(name, args, env = {}) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", examplePath(name), ...args],
    env,
    stdout: "piped",
    stderr: "null",
  }).spawn();
  let line = "";
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    if ((line += text).includes("\n")) break;
  }
  return { line: line.trim(), [Symbol.asyncDispose]: () => child[Symbol.asyncDispose]() };
}

Deno.test("Elixir renders on every core", async () => {
  await using epmd = await startEpmd();
  const env = { ERL_EPMD_PORT: String(epmd.port) };
  await using server = await serve("render_pool.ts", [], env);
  assert.match(server.line, /renders on/);
  const erl = "-start_epmd false -dist_listen false";
  const flags = ["--erl", erl, "--name", "app@127.0.0.1", "--cookie", "secret"];
  const { stdout, stderr } = await new Deno.Command(findProgram("elixir", "elixir"), {
    args: [...flags, examplePath("render_pool.exs")],
    env,
    signal: AbortSignal.timeout(60_000),
  }).output();
  assert.equal(
    new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr),
    "<h1>Page 1</h1><ul><li>fish &#38; chips</li><li>tea</li></ul>\n" +
      `500 pages from ${navigator.hardwareConcurrency} isolates\n`,
  );
});

Deno.test("the web server answers, also after a request that would never end", async () => {
  await using server = await serve("web_server.ts", ["0"]);
  assert.match(server.line, /^http:\/\/127\.0\.0\.1:\d+$/);
  const ask = async (path, init) => {
    const response = await fetch(server.line + path, init);
    return [response.status, await response.text()];
  };
  assert.deepEqual(await ask("/", { method: "POST", body: "one two three" }), [200, "3"]);
  assert.deepEqual(await ask("/999"), [504, "Gateway Timeout\n"]);
  for (let i = 0; i < 4; i++) assert.deepEqual(await ask("/20"), [200, "6765"]);
});
