// What the tests of metrics run in groups.

import { existsSync } from "node:fs";
import process from "node:process";
import { genServer, pool, supervisor } from "../../mod.ts";

export const idle = () => genServer({});
export const tree = () =>
  supervisor({ intensity: 9, children: [{ id: "leaf", name: "far_leaf", start: idle() }] });
export const echoes = () => pool({ start: genServer({ handleCall: (n) => n }), size: 3 });
export const die = () => process.exit(1);

/** Lets its isolate run nothing until the file exists. */
export function block(path) {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  while (!existsSync(new TextDecoder().decode(path))) Atomics.wait(cell, 0, 0, 10);
}
