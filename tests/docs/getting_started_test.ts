// Follows each getting-started page in an empty folder, with a home that has no cookie yet.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { startEpmd } from "../support/epmd.ts";
import { Output } from "../support/output.ts";
import { findProgram } from "../support/programs.ts";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const TYPED = /^(\$|iex>|\d+>) (.*)\n/m;
const PROMPT = String.raw`(?:iex)?\(app@127\.0\.0\.1\)`;

/** A terminal in which one command runs. */
class Terminal {
  #child;
  #input;
  #output;
  #entered = 0;

  constructor(command, options) {
    this.#child = new Deno.Command("sh", {
      ...options,
      args: ["-c", `exec ${command} 2>&1`],
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    this.#input = this.#child.stdin.getWriter();
    this.#output = new Output(this.#child.stdout);
  }

  /** What it has printed, once that holds `text`. */
  async printed(text) {
    await this.#output.waitFor(text);
    return this.#output.text;
  }

  /** Types a line at a BEAM's prompt, and gives what is printed before the next prompt. */
  async enter(line) {
    const answer = new RegExp(
      `^(?:[^]*?${PROMPT}\\d+> ){${++this.#entered}}([^]*?)${PROMPT}\\d+> `,
    );
    await this.#input.write(new TextEncoder().encode(`${line}\n`));
    return (await this.printed(answer)).match(answer)[1];
  }

  async stop(signal) {
    try {
      this.#child.kill(signal);
    } catch { /* It has failed, which the step that ran it has reported. */ }
    await Promise.allSettled([this.#input.close(), this.#child.status, this.#output.ended]);
  }
}

/** Compares output with the page's, in which a last line of `...` stands for the rest. */
function assertShown(actual, shown) {
  const start = shown.replace(/^\.\.\.\n$/m, "");
  assert.equal(start === shown ? actual : actual.slice(0, start.length), start);
}

async function follow(page) {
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

  const text = await Deno.readTextFile(`${ROOT}docs/${page}`);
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

Deno.test("the getting-started page for Elixir does what it shows", async () => {
  findProgram("iex", "elixir");
  await follow("getting-started-elixir.md");
});

Deno.test("the getting-started page for Erlang does what it shows", async () => {
  findProgram("erl", "erlang-base");
  await follow("getting-started-erlang.md");
});
