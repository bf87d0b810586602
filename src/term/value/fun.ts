// Funs. JavaScript cannot run one, but can keep it and hand it back to a BEAM.

import { Atom } from "./atom.ts";
import type { Term } from "./classes.ts";
import { Pid } from "./identifiers.ts";

/** What names the code of a closure, and the values that it has captured. */
export interface Closure {
  /** The MD5 of the module's code, in hexadecimal. */
  readonly md5: string;
  /** The fun's place in its module. */
  readonly index: number;
  /** The fun's place in the module's older numbering. */
  readonly oldIndex: number;
  /** A hash of the fun's code. */
  readonly oldUniq: number;
  /** The process that made the fun. From OTP 27 it is always `init`. */
  readonly pid: Pid;
  /** The captured values. */
  readonly free: readonly Term[];
}

/** An Erlang fun: an export such as `fun lists:sum/1`, or a closure made by a BEAM. */
export class Fun {
  /** The module that holds the code. */
  readonly module: Atom;
  /** The exported function, or `undefined` for a closure. */
  readonly name: Atom | undefined;
  /** How many arguments it takes. */
  readonly arity: number;
  /** The details of a closure, or `undefined` for an export. */
  readonly closure: Closure | undefined;

  /** Makes `fun module:name/arity` from a name, or a closure from the details of a decoded one. */
  constructor(module: Atom, target: Atom | Closure, arity: number) {
    if (!(module instanceof Atom && (target instanceof Atom || isClosure(target)))) {
      throw new TypeError(
        "Cannot make a Fun: it needs a module Atom, and a name Atom or a Closure",
      );
    }
    if (!Number.isInteger(arity) || arity < 0 || arity > 255) {
      throw new RangeError(`Cannot make a Fun: its arity is ${arity}, not 0 to 255`);
    }
    this.module = module;
    this.name = target instanceof Atom ? target : undefined;
    this.arity = arity;
    this.closure = target instanceof Atom ? undefined : target;
  }

  /** For example `fun lists:sum/1` or `#Fun<erl_eval.42.3316493>`. */
  toString(): string {
    const { module, closure } = this;
    if (closure) return `#Fun<${module.name}.${closure.oldIndex}.${closure.oldUniq}>`;
    return `fun ${module.name}:${this.name}/${this.arity}`;
  }
}

function isClosure(target: Closure): boolean {
  if (typeof target !== "object" || target === null) return false;
  const { md5, index, oldIndex, oldUniq, pid, free } = target;
  return /^[0-9a-f]{32}$/.test(md5) && index >>> 0 === index && (oldIndex | 0) === oldIndex &&
    (oldUniq | 0) === oldUniq && pid instanceof Pid && Array.isArray(free);
}
