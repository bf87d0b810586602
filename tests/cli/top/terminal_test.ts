// The live view in a pseudo-terminal, which util-linux's `script` provides.

import assert from "node:assert/strict";
import { exposeObserver } from "../../../src/cluster/mod.ts";
import { COOKIE, startCluster } from "../../support/cluster.ts";
import { eventually } from "../../support/eventually.ts";
import { Output } from "../../support/output.ts";
import { MAIN, startCli } from "../helpers.ts";

const PATIENCE = 60_000;
// The shell says the terminal's settings before and after, and the command's pid and exit code.
const SESSION = `stty cols 100 rows 30; echo "was $(stty -g)"
sh -c 'echo "pid $$ on $(tty)."; exec "$DENO" run -A "$MAIN" top "$PEER" --interval 50 --timeout 60000'
echo "code $? is $(stty -g)"`;

function inTerminal(env) {
  const child = new Deno.Command("script", {
    args: ["-qc", SESSION, "/dev/null"],
    env: { ...env, DENO: Deno.execPath(), MAIN, SHELL: "/bin/sh", TERM: "xterm" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const [input, output] = [child.stdin.getWriter(), new Output(child.stdout)];
  let isOver = false;
  child.status.then(() => isOver = true);
  return {
    output,
    shows: (wanted) => output.waitFor(wanted, PATIENCE),
    type: (text) => input.write(new TextEncoder().encode(text)),
    async endsWith(code) {
      await output.waitFor(/code \d+ is \S+\s/, PATIENCE);
      const [, before] = output.text.match(/was (\S+)/);
      assert.ok(output.text.includes(`code ${code} is ${before}`), output.text.slice(-500));
      const last = (sequence) => output.text.lastIndexOf(`\x1b[?${sequence}`);
      assert.ok(last("1049l") > last("1049h") && last("25h") > last("25l"));
    },
    async [Symbol.asyncDispose]() {
      if (!isOver) child.kill("SIGKILL");
      await Promise.allSettled([input.close(), child.status, output.ended]);
    },
  };
}

Deno.test("top in a terminal", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { name } = cluster.node;
  const env = { ERL_EPMD_PORT: String(cluster.epmd.port), RELEASE_COOKIE: COOKIE, PEER: name };

  await t.step("gives the terminal back before it reports an error", async () => {
    await using terminal = inTerminal(env);
    await terminal.endsWith(1);
    assert.match(terminal.output.text, /\?1049l[^]*has not opted in/);
  });

  exposeObserver(cluster.node);

  await t.step("gives it back on Ctrl-C and on SIGTERM", async () => {
    await using typed = inTerminal(env);
    await using signalled = inTerminal(env);
    await Promise.all([typed.shows("net_kernel"), signalled.shows("net_kernel")]);
    await typed.type("\x03");
    Deno.kill(Number(signalled.output.text.match(/pid (\d+)/)[1]), "SIGTERM");
    await Promise.all([typed.endsWith(0), signalled.endsWith(0)]);
  });

  await t.step("follows a resize and a restart of the node, as a pipe does", async () => {
    await using terminal = inTerminal(env);
    await using piped = startCli(["top", name, "--interval", "50", "--timeout", "60000"], env);
    await Promise.all([terminal.shows("net_kernel"), piped.stdout.waitFor("net_kernel", PATIENCE)]);
    const [, device] = terminal.output.text.match(/ on (\S+)\./);
    await new Deno.Command("stty", { args: ["-F", device, "rows", "41"] }).output();
    await terminal.shows("\x1b[41;1H");

    await cluster.node.close();
    await Promise.all([terminal.shows("again."), piped.stderr.waitFor("again.", PATIENCE)]);
    // EPMD frees the name in its own time.
    const again = await eventually(() => cluster.startNode({ name }));
    again.spawn((self) => self.receive(), { name: "reborn" });
    exposeObserver(again);
    await Promise.all([terminal.shows("reborn"), piped.stdout.waitFor("reborn", PATIENCE)]);
    assert.ok(!piped.stdout.text.includes("\x1b"));
    await terminal.type("q");
    await terminal.endsWith(0);
  });
});
