// The functions of the tests of calls that a connection hands straight to a worker.

import process from "node:process";

export * from "../../port/modules/patient.ts";
export { explode, never, whichIsolate } from "./fixture.ts";

const notes = [];

export const echo = (value) => value;
export const note = (n) => void notes.push(n);
export const takeNotes = () => notes.splice(0);
export const nap = (ms) => new Promise((resolve) => setTimeout(resolve, ms, ms));

/** Makes the file, and never returns. */
export async function touch(path) {
  await Deno.writeTextFile(new TextDecoder().decode(path), "");
  await new Promise(() => {});
}

/** Ends its group's worker once the file exists. */
export async function closeOn(path) {
  while (!await Deno.stat(new TextDecoder().decode(path)).catch(() => false)) await nap(5);
  process.exit(1);
  await new Promise(() => {});
}
