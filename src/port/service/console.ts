// Turns what `console` prints into log events.

import { Console } from "node:console";
import { Writable } from "node:stream";
import type { Level } from "./service.ts";

const LEVELS: Record<string, Level> = {
  debug: "debug",
  trace: "debug",
  warn: "warning",
  error: "error",
  assert: "error",
};

/** Offers each text of `console` to `log`, with its level. What `log` refuses is printed as before. */
export function captureConsole(log: (level: Level, text: string) => boolean): void {
  let text = "";
  const collect = new Writable({
    decodeStrings: false,
    write(chunk: string, _encoding, done): void {
      text += chunk;
      done();
    },
  });
  const formatter = new Console({ stdout: collect, colorMode: false });
  for (const [name, format] of Object.entries(formatter)) {
    const print = Reflect.get(console, name);
    if (typeof format !== "function" || typeof print !== "function") continue;
    Reflect.set(console, name, (...args: unknown[]): void => {
      format(...args);
      const printed = text;
      text = "";
      if (printed !== "" && !log(LEVELS[name] ?? "info", printed.replace(/\n$/, ""))) {
        print(...args);
      }
    });
  }
}
