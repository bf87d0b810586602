// For the functions that stand in for OTP's, which refuse an argument as those do.

import { ATOMS } from "../process/atoms.ts";
import { ErlangError } from "../process/errors.ts";
import { Pid, type Term } from "../term/mod.ts";

/** Raises `badarg`. */
export function badarg(): never {
  throw new ErlangError(ATOMS.badarg);
}

/** An argument that must be a pid. */
export function pidOf(term: Term): Pid {
  return term instanceof Pid ? term : badarg();
}
