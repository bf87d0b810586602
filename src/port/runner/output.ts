// Takes what a program prints to standard output. Standard error stays the BEAM's own.

import type { Buffer } from "node:buffer";
import { Console } from "node:console";
import process from "node:process";
import { Writable } from "node:stream";

/** Sends the text of `console`, `Deno.stdout` and `process.stdout` to `print`. */
export function captureOutput(print: (text: string) => void): void {
  const decoder = new TextDecoder();
  const writeSync = (bytes: Uint8Array): number => {
    print(decoder.decode(bytes, { stream: true }));
    return bytes.length;
  };
  const write = (bytes: Uint8Array): Promise<number> => Promise.resolve(writeSync(bytes));
  const writable = new WritableStream<Uint8Array>({ write: (bytes) => void writeSync(bytes) });
  const stdout = new Writable({
    write(chunk: Buffer, _encoding, done): void {
      writeSync(chunk);
      done();
    },
  });
  replace(Deno.stdout, { write, writeSync, writable });
  replace(process, { stdout });

  const stderr = new Writable({
    write(chunk: Buffer, _encoding, done): void {
      for (let at = 0; at < chunk.length;) at += Deno.stderr.writeSync(chunk.subarray(at));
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
