// Takes what a program prints to standard output. Standard error stays the BEAM's own.

import type { Buffer } from "node:buffer";
import { Console } from "node:console";
import process from "node:process";
import { Writable } from "node:stream";
import { redirectDenoStdout, writeDescriptor } from "../../platform/stdout.ts";

/** Sends the text of `console`, `Deno.stdout` and `process.stdout` to `print`. */
export function captureOutput(print: (text: string) => void): void {
  const decoder = new TextDecoder();
  const take = (bytes: Uint8Array): void => print(decoder.decode(bytes, { stream: true }));
  const stdout = new Writable({
    write(chunk: Buffer, _encoding, done): void {
      take(chunk);
      done();
    },
  });
  redirectDenoStdout(take);
  replace(process, { stdout });

  const stderr = new Writable({
    write(chunk: Buffer, _encoding, done): void {
      writeDescriptor(2, chunk);
      done();
    },
  });
  const captured = new Console({ stdout, stderr, colorMode: false });
  for (const [name, method] of Object.entries(captured)) {
    if (typeof method === "function" && name in console) replace(console, { [name]: method });
  }
}

function replace(object: object, properties: object): void {
  for (const [name, value] of Object.entries(properties)) {
    Object.defineProperty(object, name, { value, configurable: true, writable: true });
  }
}
