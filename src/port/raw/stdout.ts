// While descriptor 1 carries packets, one printed byte would be read as the start of a length.

import { Console } from "node:console";
import process from "node:process";
import { redirectDenoStdout, writeDescriptor } from "../../platform/stdout.ts";

/** Sends what this isolate prints to stderr, for good: the BEAM may read stdout until the exit. */
export function divertStdout(): void {
  const { stderr } = process;
  // Finding out whether to use colours would need a permission.
  const diverted = new Console({ stdout: stderr, stderr, colorMode: false });
  for (const [name, method] of Object.entries(diverted)) {
    if (typeof method === "function") Reflect.set(console, name, method);
  }
  process.stdout.write = stderr.write.bind(stderr);
  redirectDenoStdout((bytes) => writeDescriptor(2, bytes));
}
