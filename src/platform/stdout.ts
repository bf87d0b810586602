// The program's standard output. Deno has a handle for it beside `process.stdout`.

import { writeSync } from "node:fs";
import { IS_DENO } from "./runtime.ts";

/** Writes all of `bytes` to a descriptor before it returns. */
export function writeDescriptor(fd: 1 | 2, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) {
    try {
      at += writeSync(fd, bytes, at);
    } catch (error) {
      if ((error as { code?: unknown }).code !== "EAGAIN") throw error;
    }
  }
}

/** Prints bytes before it returns, to wherever `redirectDenoStdout` has sent standard output. */
export function print(bytes: Uint8Array): void {
  if (!IS_DENO) return writeDescriptor(1, bytes);
  for (let at = 0; at < bytes.length;) at += Deno.stdout.writeSync(bytes.subarray(at));
}

/** As `print`, without blocking Deno while the reader is slow. */
export async function printLater(bytes: Uint8Array): Promise<void> {
  if (!IS_DENO) return writeDescriptor(1, bytes);
  for (let at = 0; at < bytes.length;) at += await Deno.stdout.write(bytes.subarray(at));
}

/** Gives `take` whatever is written to `Deno.stdout` from now on. */
export function redirectDenoStdout(take: (bytes: Uint8Array) => void): void {
  const writeSync = (bytes: Uint8Array): number => (take(bytes), bytes.length);
  const write = (bytes: Uint8Array): Promise<number> => Promise.resolve(writeSync(bytes));
  const writable = new WritableStream<Uint8Array>({ write: take });
  for (const [name, value] of Object.entries({ write, writeSync, writable })) {
    Object.defineProperty(Deno.stdout, name, { value, configurable: true, writable: true });
  }
}
