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

/** The runtime of this program. */
export const RUNTIME: Runtime = deno !== undefined
  ? { name: "Deno", version: deno, least: "2.9.6" }
  : bun !== undefined
  ? { name: "Bun", version: bun, least: "1.5.0" }
  : { name: "Node.js", version: node, least: "22.18.0" };

/** Whether the runtime is Deno. A library may have put a `Deno` of its own among the globals. */
export const IS_DENO: boolean = RUNTIME.name === "Deno";

/** Whether the runtime is Bun, whose engine is JavaScriptCore and not V8. */
export const IS_BUN: boolean = RUNTIME.name === "Bun";

/** Whether a worker's heap can be capped and measured. Bun would walk all of it for each measure. */
export const CAPS_HEAPS: boolean = !IS_BUN;

/** Throws if the runtime is too old, which would else show in some error that names another cause. */
export function checkRuntime({ name, version, least }: Runtime = RUNTIME): void {
  const partsOf = (text: string): number[] => text.split(".", 3).map((part) => parseInt(part));
  const [has, needs] = [partsOf(version), partsOf(least)];
  const differing = has.findIndex((part, i) => part !== needs[i]);
  if (differing < 0 || has[differing] > needs[differing]) return;
  throw new Error(`Beamlet needs ${name} ${least} or later, and this is ${name} ${version}`);
}

/** Throws unless the runtime is a Deno that is new enough. `action` is what needs that. */
export function requireDeno(action: string): void {
  if (IS_DENO) return checkRuntime();
  throw new Error(`Cannot ${action} on ${RUNTIME.name}: only Deno can`);
}
