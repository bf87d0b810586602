// The terms that JavaScript has no value for, other than atoms, identifiers, funs and maps.

import { Atom } from "./atom.ts";
import type { Fun } from "./fun.ts";
import type { Pid, Port, Ref } from "./identifiers.ts";
import type { TermMap } from "./term_map.ts";

/** Any Erlang term, in the form that it decodes to. */
export type Term =
  | number
  | bigint
  | boolean
  | null
  | Float
  | Atom
  | Uint8Array
  | Term[]
  | Tuple<Term[]>
  | TermMap<Term>
  | Pid
  | Ref
  | Port
  | Fun
  | BitString
  | ImproperList<Term>
  | NativeRecord<Term>;

/** An Erlang tuple. */
export class Tuple<T extends readonly unknown[] = Term[]> {
  /** The elements, counted from 0. */
  readonly elements: T;

  /** Makes a tuple that keeps this array as its elements. */
  constructor(elements: T) {
    if (!Array.isArray(elements)) {
      throw new TypeError(`Cannot make a Tuple: got a ${typeof elements}, not an array`);
    }
    this.elements = elements;
  }
}

/** The tuple of these elements. */
export function tuple<T extends unknown[]>(...elements: T): Tuple<T> {
  return new Tuple(elements);
}

/** The elements of a tuple, and none of anything else. */
export function elementsOf(term: Term | undefined): Term[] {
  return term instanceof Tuple ? term.elements : [];
}

/** The elements of a tuple of that size, and none of anything else. */
export function fieldsOf(term: Term | undefined, size: number): Term[] {
  return term instanceof Tuple && term.elements.length === size ? term.elements : [];
}

/** A float that stays one even when it is whole. Only whole floats decode to this class. */
export class Float {
  /** The number. */
  readonly value: number;

  /** Makes a float. Erlang has no NaN or infinity, so those cannot be encoded. */
  constructor(value: number) {
    if (typeof value !== "number") {
      throw new TypeError(`Cannot make a Float: got a ${typeof value}, not a number`);
    }
    this.value = value;
  }

  /** The number, so that arithmetic works. */
  valueOf(): number {
    return this.value;
  }

  /** The number as text. */
  toString(): string {
    return String(this.value);
  }
}

/** A number that encodes as a float even when it is whole: `float(1)` is Erlang's `1.0`. */
export function float(value: number): Float {
  return new Float(value);
}

/**
 * The list of a text's code points, which is what Erlang writes as `"text"`.
 *
 * @throws {RangeError} If the text has a lone surrogate.
 */
export function charlist(text: string): number[] {
  if (typeof text !== "string") {
    throw new TypeError(`Cannot make a charlist: got a ${typeof text}, not a string`);
  }
  if (!text.isWellFormed()) {
    throw new RangeError("Cannot make a charlist: the text has a lone surrogate");
  }
  return Array.from(text, (character) => character.codePointAt(0)!);
}

/** A bitstring that does not end on a byte. One that does is a `Uint8Array`. */
export class BitString {
  /** The bytes, of which the last is only partly used. */
  readonly bytes: Uint8Array;
  /** How many bits of the last byte count, from its high end: 1 to 7. */
  readonly bits: number;

  /** Makes a bitstring of at least one byte, using `bits` bits of the last. */
  constructor(bytes: Uint8Array, bits: number) {
    if (!(bytes instanceof Uint8Array) || bytes.length === 0) {
      throw new TypeError("Cannot make a BitString: it needs a Uint8Array of at least one byte");
    }
    if (!Number.isInteger(bits) || bits < 1 || bits > 7) {
      throw new RangeError(`Cannot make a BitString: its last byte has ${bits} bits, not 1 to 7`);
    }
    this.bytes = bytes;
    this.bits = bits;
  }
}

/** A list whose tail is not a list, such as `[1, 2 | 3]`. */
export class ImproperList<T = Term> {
  /** The elements before the tail: at least one. */
  readonly elements: readonly T[];
  /** What stands where a proper list has `[]`. */
  readonly tail: T;

  /** Makes an improper list that keeps this array as its elements. */
  constructor(elements: readonly T[], tail: T);
  /** Makes an improper list whose tail is of another type than its elements. */
  constructor(elements: readonly unknown[], tail: unknown);
  constructor(elements: readonly T[], tail: T) {
    if (!Array.isArray(elements) || elements.length === 0) {
      throw new TypeError("Cannot make an ImproperList: it needs an array of at least one element");
    }
    if (Array.isArray(tail) || tail instanceof ImproperList) {
      throw new TypeError("Cannot make an ImproperList: its tail is a list; join the two instead");
    }
    this.elements = elements;
    this.tail = tail;
  }
}

/** A native record of OTP 29, such as `#shapes:point{x = 1}`. Earlier releases cannot read one. */
export class NativeRecord<T = Term> {
  /** The module that defines the record. */
  readonly module: Atom;
  /** The record's name. */
  readonly name: Atom;
  /** The names of the fields, in the order of their definition. */
  readonly fields: readonly Atom[];
  /** The value of each field. */
  readonly values: readonly T[];
  /** Whether other modules may use the record. */
  readonly exported: boolean;

  /** Makes a record with one value for each field. */
  constructor(
    module: Atom,
    name: Atom,
    fields: readonly Atom[],
    values: readonly T[],
    exported: boolean = true,
  ) {
    if (![module, name, ...fields].every((each) => each instanceof Atom)) {
      throw new TypeError("Cannot make a NativeRecord: its module, name and fields must be Atoms");
    }
    if (fields.length !== values.length) {
      throw new RangeError(
        `Cannot make a NativeRecord: it has ${fields.length} fields and ${values.length} values`,
      );
    }
    if (new Set(fields).size !== fields.length) {
      throw new RangeError("Cannot make a NativeRecord: two of its fields have the same name");
    }
    this.module = module;
    this.name = name;
    this.fields = Object.isFrozen(fields) ? fields : Object.freeze([...fields]);
    this.values = values;
    this.exported = Boolean(exported);
  }
}

/** The list whose tail is the last of `parts`, which it takes over. */
export function listWithTail(parts: Term[]): Term {
  const tail = parts.pop() as Term;
  if (Array.isArray(tail)) return parts.concat(tail);
  if (tail instanceof ImproperList) return new ImproperList(parts.concat(tail.elements), tail.tail);
  return new ImproperList(parts, tail);
}
