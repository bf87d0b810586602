// The module of the group that is flooded with atoms.

import { isAtomKnown } from "../../src/term/value/atom.ts";

export { drain } from "./modules/sample.ts";

/** How many of the atoms of one input this isolate still has, after a collection. */
export function kept(index: number): number {
  gc();
  return Array.from({ length: 1000 }, (_, n) => `${index} ${n}`).filter(isAtomKnown).length;
}
