// Runs programs to their end, in folders that a test throws away.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

/** The checkout, with a last slash. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Gives what a program prints, and fails with all its output unless it succeeds. */
export async function run(program: string, args: string[], options: Deno.CommandOptions = {}) {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, ...options })
    .output();
  const [out, errors] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  assert.ok(success, `${program} ${args.join(" ")}: ${out}${errors}`);
  return out;
}

/** A folder with a space in its name. */
export function temporaryFolder() {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "beamlet test " }));
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
