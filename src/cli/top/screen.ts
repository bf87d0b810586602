// The terminal, for as long as the live view has it.

import { writeSync } from "node:fs";
import process from "node:process";
import { emitKeypressEvents, type Key } from "node:readline";
import type { Line, Tone } from "./tables.ts";
import { fit } from "./text.ts";

// The alternate screen, with no cursor, and no wrapping in case a character is wider than thought.
const ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE = "\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l";
const STOP_TIME = 100;
const COLOURED: Record<Tone, string> = { title: "1", heading: "7", warning: "33", alarm: "1;31" };
const COLOURLESS: Record<Tone, string> = { ...COLOURED, warning: "0", alarm: "1" };

/** What a screen tells of. */
export interface ScreenListener {
  /** A key has been pressed. The name is readline's. */
  pressed(key: string): void;
  /** The screen has changed its size, or lost what was drawn. */
  changed(): void;
  /** The user wants to leave. */
  quit(): void;
}

/** Takes the terminal over, and gives it back when it is disposed of or the program exits. */
export class Screen implements Disposable {
  readonly #cleanup: (() => void)[] = [];
  readonly #styles = process.env.NO_COLOR ? COLOURLESS : COLOURED;
  #isOpen = false;

  constructor(listener: ScreenListener) {
    const { stdin, stdout } = process;
    this.#on(process, "exit", () => this.#leave());
    this.#on(stdout, "resize", () => listener.changed());
    const hasJobControl = process.platform !== "win32";
    const resume = (): void => {
      if (this.#cleanup.length === 0) return;
      this.#enter();
      listener.changed();
    };
    if (hasJobControl) this.#on(process, "SIGCONT", resume);
    if (stdin.isTTY) {
      emitKeypressEvents(stdin);
      this.#on(stdin, "keypress", (_: unknown, { name = "", ctrl }: Key = {}) => {
        if (ctrl ? name === "c" : name === "q") listener.quit();
        else if (!ctrl) listener.pressed(name);
        else if (name === "z" && hasJobControl) this.#suspend(resume);
        else listener.changed();
      });
      this.#on(stdin, "end", () => listener.quit());
      this.#on(stdin, "error", () => listener.quit());
      this.#cleanup.push(() => void stdin.pause());
    }
    this.#cleanup.push(() => this.#leave());
    this.#enter();
  }

  /** Its columns and rows. A terminal that has not been told its size says 0. */
  get size(): [columns: number, rows: number] {
    return [process.stdout.columns || 80, process.stdout.rows || 24];
  }

  /** Replaces all that it shows, in one write so that nothing flickers. */
  draw(lines: Line[]): void {
    if (!this.#isOpen) return;
    const [columns] = this.size;
    const drawn = lines.map(({ text, tone }, row) =>
      `\x1b[${row + 1};1H\x1b[${tone ? this.#styles[tone] : 0}m${fit(text, columns)}\x1b[0m`
    );
    process.stdout.write(drawn.join(""));
  }

  #on(emitter: NodeJS.EventEmitter, event: string, listener: (...args: never[]) => void): void {
    emitter.on(event, listener as () => void);
    this.#cleanup.push(() => void emitter.off(event, listener as () => void));
  }

  #enter(): void {
    if (process.stdin.isTTY) process.stdin.setRawMode(true);
    if (!this.#isOpen) process.stdout.write(ENTER);
    this.#isOpen = true;
  }

  #leave(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    try {
      writeSync(process.stdout.fd, LEAVE);
      if (process.stdin.isTTY) process.stdin.setRawMode(false);
    } catch {
      // The terminal has hung up, so there is nothing to restore.
    }
  }

  // In raw mode Ctrl-Z is only a key. The signal goes to the whole job, as the terminal's would.
  #suspend(resume: () => void): void {
    this.#leave();
    // With no shell to continue it, as under `ssh -t`, a job is not stopped and gets no SIGCONT.
    setTimeout(resume, STOP_TIME);
    try {
      process.kill(0, "SIGTSTP");
    } catch {
      // Deno wants --allow-run for that, and the view goes on.
    }
  }

  [Symbol.dispose](): void {
    for (const undo of this.#cleanup.splice(0).reverse()) undo();
  }
}
