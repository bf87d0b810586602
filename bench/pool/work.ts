// The functions that the part `pool` exposes.

import { atom, type Term, type TermMap } from "../../mod.ts";

const N = atom("n");

/** Gives its argument back. */
export function echo(value: Term): Term {
  return value;
}

/** Adds 1 to a field of each row. */
export function bump(rows: TermMap<number>[]): TermMap<number>[] {
  for (const row of rows) row.set(N, row.get(N)! + 1);
  return rows;
}
