// Runs the programs that pages show, and then what the same pages tell a BEAM or a shell to do.

import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { listNames } from "../../src/epmd/client.ts";
import { compile } from "../port/application.ts";
import { erlCallPath, startBeam, startElixir } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { ROOT, run, temporaryFolder } from "../support/run.ts";
import { blockIn } from "./pages.ts";
import { assertShown, PROMPT, Terminal, TYPED } from "./terminal.ts";

const cookie = "secret";

/** A project that links the checkout, with `beamlet` on its PATH and an EPMD of its own. */
async function startProject() {
  await using stack = new AsyncDisposableStack();
  const { path: cwd } = stack.use(temporaryFolder());
  const { port } = stack.use(await startEpmd());
  const write = (path: string, text: string) =>
    Deno.writeTextFileSync(`${cwd}/${path}`, text, { mode: 0o700 });
  write("deno.json", JSON.stringify({ links: [ROOT] }));
  write(".erlang.cookie", cookie);
  write("beamlet", `#!/bin/sh\nexec deno run -A "$BEAMLET" "$@"\n`);
  Deno.symlinkSync(Deno.execPath(), `${cwd}/deno`);
  Deno.symlinkSync(erlCallPath(), `${cwd}/erl_call`);
  const env = {
    PATH: `${cwd}:${Deno.env.get("PATH")}`,
    HOME: cwd,
    DENO_DIR: JSON.parse(await run(Deno.execPath(), ["info", "--json"])).denoDir,
    BEAMLET: `${ROOT}src/cli/main.ts`,
    RELEASE_COOKIE: cookie,
    NO_COLOR: "1",
    ERL_EPMD_PORT: String(port),
    ERL_FLAGS: "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
  };
  const names = async () => await listNames({ hostname: "127.0.0.1", port });
  const owned = stack.move();
  return {
    cwd,
    env,
    port,
    write,
    names,
    shell: (script: string, more = {}) =>
      run("sh", ["-ec", script], { cwd, env: { ...env, ...more } }),
    /** Starts a command, and waits until a node has registered under the name `alive`. */
    async start(command: string, alive: string) {
      const terminal = new Terminal(command, { cwd, env });
      const has = async () => (await names()).some(({ name }) => name === alive);
      const stop = async () => {
        await terminal.stop("SIGKILL");
        while (await has()) await setTimeout(20);
      };
      for (const deadline = Date.now() + 30_000; !await has(); await setTimeout(20)) {
        if (Date.now() < deadline) continue;
        await stop();
        assert.fail(`${command} started no node: ${await terminal.printed("")}`);
      }
      return Object.assign(terminal, { [Symbol.asyncDispose]: stop });
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

Deno.test("Elixir calls TypeScript as the README shows", async () => {
  await using project = await startProject();
  await using running = new AsyncDisposableStack();
  const [, ...parts] = blockIn("README.md", "console", "iex> ").split(TYPED);
  let iex, answers = 0;
  while (parts.length > 0) {
    const [prompt, line, shown] = parts.splice(0, 3);
    const command = line.replace(/\s*(&\s*)?(#.*)?$/, "");
    if (prompt === "iex>") {
      assertShown(await iex!.enter(line), shown);
      answers++;
    } else if (command.startsWith("iex ")) {
      iex = running.use(await project.start(command, "app"));
      await iex.printed(new RegExp(PROMPT));
    } else {
      const [, flags, file] = command.match(/^(?:npx -y deno@\S+|deno) run (.*) (\S+\.ts)$/)!;
      project.write(file, blockIn("README.md", "ts", "startNode"));
      // Without leave to read the variable, it would use the machine's own EPMD.
      const leave = /(^| )(-A|--allow-env)( |$)/.test(flags) ? "" : "--allow-env=ERL_EPMD_PORT";
      running.use(await project.start(`deno run ${flags} ${leave} ${file}`, "js"));
    }
  }
  assert.ok(answers > 0);
});

Deno.test("what the pages show of a BEAM and a shell", async (t) => {
  await using project = await startProject();
  const { cwd, env, port: epmdPort, write, shell } = project;
  await using elixir = await startElixir({ epmdPort, cookie, name: "app" });

  /** Runs a page's program, which says when it has got as far as waiting for its node to close. */
  async function serve(page: string, part: string, alive = "js") {
    const source = blockIn(`docs/${page}`, "ts", part);
    write("main.ts", source.replace("await node.closed", `console.log("serving");\n$&`));
    await using stack = new AsyncDisposableStack();
    await stack.use(await project.start("deno run -A main.ts", alive)).printed("serving");
    // The next program takes the same name.
    stack.defer(async () => void await elixir.eval(`Node.disconnect(:"${alive}@127.0.0.1")`));
    return stack.move();
  }

  /** Evaluates a page's Elixir, and compares the result with the one after `#=>`, if there is one. */
  async function evaluate(page: string, part: string) {
    const code = blockIn(`docs/${page}`, "elixir", part);
    const result = await elixir.eval(code);
    assert.equal(result, code.match(/#=> (.*)\n$/)?.[1] ?? result);
    return result;
  }

  await t.step("behaviours/gen-server.md", async () => {
    await using _ = await serve("behaviours/gen-server.md", "Elixir.Counter");
    assert.equal(await evaluate("behaviours/gen-server.md", "GenServer.cast"), "42");
  });

  await t.step("nodes/rpc.md: being called", async () => {
    await using _ = await serve("nodes/rpc.md", "Elixir.Maths");
    assert.equal(await evaluate("nodes/rpc.md", "Maths"), "0.25");
    assert.equal(Number(await shell(blockIn("docs/nodes/rpc.md", "sh", "erl_call"))), 0.25);
  });

  await t.step("behaviours/pool.md", async () => {
    Deno.copyFileSync(`${ROOT}examples/render.ts`, `${cwd}/render.ts`);
    await using _ = await serve("behaviours/pool.md", "exposePool", "render");
    assert.match(await evaluate("behaviours/pool.md", "Render"), /<h1>Menu<\/h1><ul><li>tea/);
  });

  await t.step("nodes/rpc.md: being spawned", async () => {
    await using _ = await serve("nodes/rpc.md", "spawnable");
    const code = blockIn("docs/nodes/rpc.md", "elixir", "Supervisor");
    const calls = `{:ok, top} = (${code})
      [{:counter, pid, _, _}] = Supervisor.which_children(top)
      counts = [GenServer.call(pid, :next), GenServer.call(pid, :next)]
      {counts, Supervisor.stop(top)}`;
    assert.equal(await elixir.eval(calls), "{[0, 1], :ok}");
  });

  await t.step("interop/ports.md: the deno application", async () => {
    await compile(cwd);
    Deno.mkdirSync(`${cwd}/priv/js`, { recursive: true });
    write("priv/js/text.ts", blockIn("docs/interop/ports.md", "ts", "priv/js/text.ts"));
    await elixir.eval(`Code.prepend_path("${cwd}"); File.cd!("${cwd}")
      Application.put_env(:deno, :deno, "${Deno.execPath()}")`);
    assert.equal(await evaluate("interop/ports.md", ":deno.start_link"), `"HI"`);
    await elixir.eval("GenServer.stop(js)");
  });

  await t.step("interop/ports.md: raw ports", async () => {
    write("text.ts", blockIn("docs/interop/ports.md", "ts", "// text.ts"));
    await using erlang = await startBeam({ distributed: false, env });
    await erlang.eval(`file:set_cwd("${cwd}")`);
    const code = blockIn("docs/interop/ports.md", "erlang", "open_port");
    assert.equal(await erlang.eval(code), `{ok,<<"HI">>}`);
  });

  await t.step("interop/erl-call.md", async () => {
    const { port } = (await project.names()).find(({ name }) => name === "app")!;
    const script = blockIn("docs/interop/erl-call.md", "sh", "beamlet call")
      .replace(":9100", `:${port}`).replace("-sname app", "-name app@127.0.0.1");
    const shown = [...script.matchAll(/^# (.*)/gm)].map(([, line]) => line);
    assert.equal((await shell(script)).replaceAll("\n", ""), shown.join(""));
  });

  await t.step("interop/cli.md", async () => {
    const anyPort = (text: string) => text.replace(/(port |:)\d{4,5}/g, "$1N");
    const session = (part: string) =>
      blockIn("docs/interop/cli.md", "console", part).split(TYPED).slice(2);
    const [ping, pong] = session("beamlet ping");
    assert.equal(anyPort(await shell(ping)), anyPort(pong));

    write("text.ts", blockIn("docs/interop/cli.md", "ts", "text.ts"));
    const [serve, banner] = session("beamlet serve");
    await using server = await project.start(serve, "text");
    assert.equal(anyPort(await server.printed("args)\n")), anyPort(banner));

    const own = { ERL_EPMD_PORT: String(freePort()), ERL_EPMD_ADDRESS: "127.0.0.1" };
    assert.match(
      await shell(blockIn("docs/interop/cli.md", "sh", "epmd -daemon"), own),
      /running[^]*Killed/,
    );
  });
});
