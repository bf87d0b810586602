// Which JavaScript runtime this is. What differs between Deno, Node.js and Bun lives in this folder,
// and the rest of the source uses only web APIs and those of `node:` that all three have.

import process from "node:process";

/** A runtime, with the oldest version of it on which Beamlet works. */
export interface Runtime {
  readonly name: "Deno" | "Node.js" | "Bun";
  readonly version: string;
  readonly least: string;
}

// Deno and Bun claim a version of Node.js too.
const { deno, bun, node } = process.versions;

/** The oldest versions that work. Node.js 23 to 24.1 lack `import.meta.main`, which 22.18 has. */
export const LEAST = { deno: "2.9.0", bun: "1.5.0", node22: "22.18.0", node: "24.2.0" } as const;

/** The runtime of this program. */
export const RUNTIME: Runtime = deno !== undefined
  ? { name: "Deno", version: deno, least: LEAST.deno }
  : bun !== undefined
  ? { name: "Bun", version: bun, least: LEAST.bun }
  : { name: "Node.js", version: node, least: parseInt(node) > 22 ? LEAST.node : LEAST.node22 };

/** Whether the runtime is Deno. A library may have put a `Deno` of its own among the globals. */
export const IS_DENO: boolean = RUNTIME.name === "Deno";

/** Whether the runtime is Bun, whose engine is JavaScriptCore and not V8. */
export const IS_BUN: boolean = RUNTIME.name === "Bun";

/** Whether a worker's heap can be capped and measured. Bun would walk all of it for each measure. */
export const CAPS_HEAPS: boolean = !IS_BUN;

/** Whether a worker that never yields can be stopped. */
export const STOPS_THREADS: boolean = !IS_DENO;

/** Whether a socket of `node:net` can be made from a pipe's descriptor. Bun's would read nothing. */
export const ADOPTS_PIPES: boolean = !IS_BUN;

/** Throws if the runtime is too old, which would else show in some error that names another cause. */
export function checkRuntime({ name, version, least }: Runtime = RUNTIME): void {
  const partsOf = (text: string): number[] => text.split(".", 3).map((part) => parseInt(part));
  const [has, needs] = [partsOf(version), partsOf(least)];
  const differing = has.findIndex((part, i) => part !== needs[i]);
  if (differing < 0 || has[differing] > needs[differing]) return;
  throw new Error(`Beamlet needs ${name} ${least} or later, and this is ${name} ${version}`);
}

/** Throws unless the runtime is Deno. `action` is what needs that. */
export function requireDeno(action: string): void {
  if (!IS_DENO) throw new Error(`Cannot ${action} on ${RUNTIME.name}: only Deno can`);
}
