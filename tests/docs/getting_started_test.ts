// Follows the getting-started pages as a user of each language would: in an empty folder, with a home
// that has no cookie yet.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { startEpmd } from "../support/epmd.ts";
import { findProgram } from "../support/programs.ts";
import { assertShown, PROMPT, Terminal, TYPED } from "./terminal.ts";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));

async function follow(page, otherPrompt) {
  const folder = await Deno.makeTempDir();
  await using stack = new AsyncDisposableStack();
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  await Deno.symlink(ROOT, `${folder}/beamlet`);
  const epmd = stack.use(await startEpmd());
  const env = {
    PATH: `${Deno.execPath().replace(/\/[^/]+$/, "")}:${Deno.env.get("PATH")}`,
    HOME: folder,
    LANG: "C.UTF-8",
    NO_COLOR: "1",
    DENO_NO_UPDATE_CHECK: "1",
    ERL_EPMD_PORT: String(epmd.port),
    ERL_FLAGS: "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
  };
  const options = { cwd: folder, env, clearEnv: true };
  let beam, program, answers = 0;
  stack.defer(() => Promise.all([beam?.stop("SIGKILL"), program?.stop("SIGKILL")]));

  // tests/package/tarball.ts follows the section that is cut out.
  const text = ["install.md", page, "servers.md"]
    .map((name) => Deno.readTextFileSync(`${ROOT}docs/start/${name}`)).join("\n")
    .replace(/^## Node\.js and Bun\n[^]*?^## /m, "## ");
  for (const [, language, block] of text.matchAll(/^```(.*)\n([^]*?)^```/gm)) {
    if (language === "sh") {
      const done = await new Deno.Command("sh", { ...options, args: ["-ec", `${block}pwd`] })
        .output();
      assert.ok(done.success, new TextDecoder().decode(done.stderr));
      options.cwd = new TextDecoder().decode(done.stdout).trim();
    } else if (language === "ts") {
      await Deno.writeTextFile(`${options.cwd}/${block.match(/^\/\/ (\S+)/)[1]}`, block);
    } else {
      assert.equal(language, "console");
      // The shared page shows each session in both languages.
      if (otherPrompt.test(block)) continue;
      const [before, ...parts] = block.split(TYPED);
      assert.equal(before, "");
      while (parts.length > 0) {
        const [prompt, line, shown] = parts.splice(0, 3);
        if (prompt !== "$") {
          assertShown(await beam.enter(line), shown);
          answers++;
        } else if (line.startsWith("deno ")) {
          await program?.stop("SIGINT");
          program = new Terminal(line, options);
          assertShown(await program.printed("\n"), shown);
        } else {
          beam = new Terminal(line, options);
          await beam.printed(new RegExp(PROMPT));
        }
      }
    }
  }
  assert.ok(answers >= 5, `only ${answers} lines were typed at the BEAM's prompt`);
}

Deno.test("the getting-started pages do what they show for Elixir", async () => {
  findProgram("iex", "elixir");
  await follow("elixir.md", /^\d+> /);
});

Deno.test("the getting-started pages do what they show for Erlang", async () => {
  findProgram("erl", "erlang-base");
  await follow("erlang.md", /^iex> /);
});
