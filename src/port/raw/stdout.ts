// While descriptor 1 carries packets, one printed byte would be read as the start of a length.

import { Console } from "node:console";
import process from "node:process";

/** Sends what this isolate prints to stderr, for good: the BEAM may read stdout until the exit. */
export function divertStdout(): void {
  const { stderr } = process;
  // Finding out whether to use colours would need a permission.
  const diverted = new Console({ stdout: stderr, stderr, colorMode: false });
  for (const [name, method] of Object.entries(diverted)) {
    if (typeof method === "function") Reflect.set(console, name, method);
  }
  process.stdout.write = stderr.write.bind(stderr);
  Deno.stdout.write = (bytes) => Deno.stderr.write(bytes);
  Deno.stdout.writeSync = (bytes) => Deno.stderr.writeSync(bytes);
  Object.defineProperty(Deno.stdout, "writable", { get: () => Deno.stderr.writable });
}
