// Uses examples/ssr as its reader would, in a copy of the checkout. The components of the Phoenix
// guide and the README's lines run in that project too.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync } from "node:fs";
import { basename, dirname } from "node:path";
import { createInterface } from "node:readline";
import { blockIn } from "../docs/pages.ts";
import { findProgram } from "../support/programs.ts";
import { ROOT, run, temporaryFolder } from "../support/run.ts";

const TICKET = /<article><h1>Ada, 2030-05-17<\/h1><svg [^>]*>.*<path fill="#000000" d="M/;

/** Starts the example's server, and gives the chunks of one response as they were framed. */
async function chunksFrom(program, args, options) {
  const server = spawn(program, args, { ...options, stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(server, "exit");
  try {
    let port, printed = "";
    for await (const line of createInterface({ input: server.stdout })) {
      printed += `${line}\n`;
      if ((port = line.match(/^Serving http:\/\/127.0.0.1:(\d+)/)?.[1])) break;
    }
    assert.ok(port, printed);
    const socket = await Deno.connect({ hostname: "127.0.0.1", port: Number(port) });
    await socket.write(new TextEncoder().encode("GET /Ada HTTP/1.1\r\nhost: a\r\n\r\n"));
    const response = await new Response(socket.readable).text();
    assert.match(response, /^HTTP\/1.1 200 [^]*transfer-encoding: chunked[^]*\r\n0\r\n\r\n$/);
    return response.split(/\r\n[0-9A-F]+\r\n/).slice(1, -1);
  } finally {
    server.kill("SIGKILL");
    await exited;
  }
}

function assertStreamed(chunks) {
  assert.match(chunks.join(""), TICKET);
  const fallback = chunks.findIndex((chunk) => chunk.includes("Finding a seat"));
  const seat = chunks.findIndex((chunk) => chunk.includes("Your seat is 12A"));
  assert.ok(fallback >= 0 && fallback < seat, chunks.join("\n\n"));
}

Deno.test("a Mix project renders React", async (t) => {
  using folder = temporaryFolder();
  const checkout = `${folder.path}/beamlet`;
  const filter = (path) => !["_build", "node_modules"].includes(basename(path));
  for (const part of ["mod.ts", "deno.json", "src", "examples/ssr"]) {
    cpSync(ROOT + part, `${checkout}/${part}`, { recursive: true, filter });
  }
  const cwd = `${checkout}/examples/ssr`;
  const PATH = `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`;
  const env = { ...Deno.env.toObject(), PATH, MIX_ENV: "prod", LC_ALL: "C.UTF-8" };
  const mix = findProgram("mix", "elixir");
  await Promise.all([
    run(findProgram("npm", "npm"), [
      "install",
      "--prefix",
      "assets",
      "--prefer-offline",
      "--no-audit",
    ], { cwd }),
    run(mix, [
      "do",
      "compile",
      "--warnings-as-errors",
      "+",
      "format",
      "--check-formatted",
      "mix.exs",
      "lib/**/*.ex",
    ], { cwd, env }),
  ]);

  await t.step("under mix run, to a string and to a chunked response", async () => {
    const script = `"<article>" <> _ = Ssr.render("Ada"); Ssr.Server.serve(0)`;
    assertStreamed(await chunksFrom(mix, ["run", "-e", script], { cwd, env }));
  });

  await t.step("as the Phoenix guide and the README show", async () => {
    const write = (name, text) => Deno.writeTextFileSync(`${cwd}/assets/${name}`, text);
    write("hello.jsx", blockIn("docs/elixir/phoenix.md", "jsx ignore", "assets/ssr.jsx"));
    write("page.jsx", blockIn("docs/elixir/phoenix.md", "jsx ignore", "assets/page.jsx"));
    const readme = blockIn("README.md", "elixir", "Beamlet.call");
    write("text.ts", readme.match(/assets\/text.ts: (.*)/)[1]);
    const script = `${readme}
      IO.puts(Beamlet.call!(Ssr.JS, "hello", :render, [%{name: "Ada"}]))
      IO.puts(Enum.join(Beamlet.stream(Ssr.JS, "page", :render, [%{name: "Ada"}])))`;
    assert.match(
      await run(mix, ["run", "-e", script], { cwd, env }),
      /^<h1>Hello, <!-- -->Ada<!-- -->!<\/h1>\n<main>.*Loading[^]*<p>No news<\/p>/m,
    );
  });

  await t.step("from a read-only release, with no checkout, registry or cache", async () => {
    const release = `${folder.path}/release`;
    await run(mix, ["release", "--path", release], { cwd, env });
    Deno.removeSync(checkout, { recursive: true });
    // Permissions do not hold root back, so the files are compared as well.
    const listing = () => run("find", [release, "-printf", "%p %s %T@\\n"]);
    await run("chmod", ["-R", "a-w", release]);
    try {
      const before = await listing();
      let requests = 0;
      await using registry = Deno.serve(
        { hostname: "127.0.0.1", port: 0, onListen() {} },
        () => (requests++, new Response(null, { status: 503 })),
      );
      const script = `{:ok, _} = Application.ensure_all_started(:ssr)
        "production" = Beamlet.eval!(Ssr.JS, "process.env.NODE_ENV")
        {:ok, own} = Beamlet.start_link(path: "assets", pool_size: 1, env: %{"NODE_ENV" => "test"})
        "test" = Beamlet.eval!(own, "process.env.NODE_ENV", [], timeout: 30_000)
        Ssr.Server.serve(0)`;
      const bare = {
        PATH: "/usr/bin:/bin",
        HOME: `${folder.path}/home`,
        LC_ALL: "C.UTF-8",
        NPM_CONFIG_REGISTRY: `http://127.0.0.1:${registry.addr.port}`,
      };
      const options = { cwd: folder.path, env: bare };
      assertStreamed(await chunksFrom(`${release}/bin/ssr`, ["eval", script], options));
      assert.equal(requests, 0);
      assert.equal(await listing(), before);
    } finally {
      await run("chmod", ["-R", "u+w", release]);
    }
  });
});
