// Types what a `console` block shows, and compares what is printed.

import assert from "node:assert/strict";
import { Output } from "../support/output.ts";

export const TYPED = /^(\$|iex>|\d+>) (.*)\n/m;
export const PROMPT = String.raw`(?:iex)?\(app@127\.0\.0\.1\)`;

/** A terminal in which one command runs. */
export class Terminal {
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
export function assertShown(actual, shown) {
  const start = shown.replace(/^\.\.\.\n$/m, "");
  assert.equal(start === shown ? actual : actual.slice(0, start.length), start);
}
