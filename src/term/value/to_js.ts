// The convenient, lossy view of a term. It keeps its own stack, so depth is no limit.

import { formatTerm } from "../format/format.ts";
import { type Infer, MATCH, type Matcher, NO_MATCH } from "../matcher.ts";
import { checkOnly } from "../options.ts";
import { Atom, toAtom, WIRE } from "./atom.ts";
import { BitString, Float, type NativeRecord, type Term } from "./classes.ts";
import { TermOrder } from "./compare.ts";
import { copyTerm } from "./copy.ts";
import { Fun } from "./fun.ts";
import { Pid, Port, Ref } from "./identifiers.ts";
import { LongTexts } from "./long_texts.ts";
import { integerTerm } from "./numbers.ts";
import { textOf } from "./text.ts";
import { enter } from "./walk.ts";

/** What {@link toJS} gives. */
export type Plain =
  | string
  | number
  | bigint
  | boolean
  | null
  | Uint8Array
  | Plain[]
  | { [key: string]: Plain }
  | Pid
  | Ref
  | Port
  | Fun
  | BitString;

/** What {@link toJS} gives when parts of the term may become a `T`. */
export type PlainWith<T> = T | Plain | PlainWith<T>[] | { [key: string]: PlainWith<T> };

/** Options of {@link toJS}. */
export interface ToJSOptions<Form extends Matcher<unknown>> {
  /** Schemas to try, in order, on the term and each of its parts other than the keys of a map. */
  forms: readonly Form[];
}

/**
 * A term as ordinary JavaScript data, in which any part that fits one of `forms` is what that schema
 * makes of it. The whole is tried before its parts.
 */
export function toJS<Form extends Matcher<unknown>>(
  term: unknown,
  options: ToJSOptions<Form>,
): PlainWith<Infer<Form>>;
/**
 * A term as ordinary JavaScript data. The result does not always encode back to the same term.
 *
 * - A binary becomes a string if it is valid UTF-8, keeping any byte-order mark.
 * - An atom becomes its name, but `true`, `false` and `nil` stay `true`, `false` and `null`.
 * - A float becomes a number. An integer beyond the safe range stays a `bigint`.
 * - A tuple or list becomes an array, so a charlist gives numbers. An improper tail comes last.
 * - A map or native record becomes a plain object, in which every key is an own property, even
 *   `__proto__`. A key that is neither an atom nor UTF-8 is named as `formatTerm` prints it.
 * - Other binaries, bitstrings, pids, references, ports and funs stay as they are.
 *
 * No entry is lost when keys have the same name, as `a` and `<<"a">>` do. The binary keeps the name,
 * or else the first in Erlang's key order; the others become `"a (2)"`, `"a (3)"` and so on.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { atom, TermMap, toJS, tuple } from "@beamlet/node";
 *
 * const user = new TermMap([[atom("name"), new TextEncoder().encode("Zoë")]]);
 * assert.deepEqual(toJS(tuple(atom("ok"), user)), ["ok", { name: "Zoë" }]);
 * ```
 *
 * @throws {EncodeError} For a cycle, or a value of a kind that cannot be a term.
 * @throws {RangeError} If over 100 different keys have one length of 16,384 characters or more.
 */
export function toJS(term: unknown): Plain;
export function toJS(term: unknown, options?: ToJSOptions<Matcher<unknown>> | number): unknown {
  // `terms.map(toJS)` passes an index.
  if (options === undefined || typeof options === "number") return view(term, undefined);
  const forms = formsOf(options);
  return view(copyTerm(term), forms);
}

/** A schema takes notes, in which it finds what it made of a part while it tried the whole. */
type Forms = readonly { [MATCH](term: Term, notes: Map<never, never>): unknown }[];

function formsOf(options: ToJSOptions<Matcher<unknown>>): Forms {
  checkOnly("convert a term", options, "forms");
  const { forms } = options;
  if (Array.isArray(forms) && forms.every((form) => typeof form?.[MATCH] === "function")) {
    return forms;
  }
  throw new TypeError('Cannot convert a term: the option "forms" is not an array of schemas');
}

/** What the first form that fits makes of a term. It passes for plain data from here on. */
function byForm(term: unknown, forms: Forms, notes: Map<never, never>): Plain | typeof NO_MATCH {
  for (const form of forms) {
    const value = form[MATCH](term as Term, notes);
    if (value !== NO_MATCH) return value as Plain;
  }
  return NO_MATCH;
}

function view(term: unknown, forms: Forms | undefined): Plain {
  const notes = forms && new Map<never, never>();
  const whole = forms === undefined ? NO_MATCH : byForm(term, forms, notes!);
  if (whole !== NO_MATCH) return whole;
  const leaf = plainLeaf(term);
  if (leaf !== undefined) return leaf;
  let frame = enter(term, undefined);
  let parts = new Array<Plain>(frame.items.length);
  const outer: Plain[][] = [];
  // One for the whole term, since V8 keeps the keys of all objects in one table.
  const long = new LongTexts();
  for (;;) {
    let plain: Plain | undefined;
    if (frame.index < frame.count) {
      // Keys are named when the map is closed.
      if (frame.keys !== undefined) frame.index++;
      const part = frame.next();
      const formed = forms === undefined ? NO_MATCH : byForm(part, forms, notes!);
      if (formed !== NO_MATCH) plain = formed;
      else if ((plain = plainLeaf(part)) === undefined) {
        frame = enter(part, frame);
        outer.push(parts);
        parts = new Array<Plain>(frame.items.length);
        continue;
      }
    } else {
      const keys = frame.kind === "record" ? (frame.container as NativeRecord).fields : frame.keys;
      if (frame.kind === "form") plain = parts[0];
      else plain = keys === undefined ? parts : objectOf(keys, parts, long);
      if (frame.parent === undefined) return plain;
      frame = frame.parent;
      parts = outer.pop()!;
    }
    parts[frame.keys === undefined ? frame.index - 1 : (frame.index - 1) >> 1] = plain;
  }
}

/** The view of a value that is not taken apart, else `undefined`. */
function plainLeaf(value: unknown): Plain | undefined {
  if (typeof value === "number" || typeof value === "string" || typeof value === "boolean") {
    return value;
  }
  if (typeof value !== "object") {
    if (typeof value === "bigint") return integerTerm(value);
    return value === undefined ? "undefined" : undefined;
  }
  if (value instanceof Uint8Array) return textOf(value) ?? value;
  if (value instanceof Atom) {
    const { term } = value[WIRE];
    return term === value ? value.name : term as boolean | null;
  }
  if (Array.isArray(value)) return undefined;
  if (value instanceof Float) return value.value;
  const kept = value === null || value instanceof Pid || value instanceof Ref ||
    value instanceof Port || value instanceof Fun || value instanceof BitString;
  return kept ? value : undefined;
}

/** The text of a key that is a UTF-8 binary. */
function binaryName(key: unknown): string | undefined {
  return key instanceof Uint8Array ? textOf(key) : typeof key === "string" ? key : undefined;
}

function nameOf(key: unknown): string {
  return toAtom(key)?.name ?? binaryName(key) ?? formatTerm(key);
}

function counted(name: string, long: LongTexts): string {
  const problem = long.add(name);
  if (problem === undefined) return name;
  throw new RangeError(`Cannot convert a term: ${problem}`);
}

function objectOf(keys: readonly unknown[], values: Plain[], long: LongTexts): Plain {
  const object: Record<string, Plain> = {};
  for (let i = 0; i < keys.length; i++) {
    const name = counted(nameOf(keys[i]), long);
    // The name is taken, or assigning to it could run an inherited setter such as `__proto__`.
    if (name in object) {
      return Object.fromEntries(distinctNames(keys, long).map((n, j) => [n, values[j]]));
    }
    object[name] = values[i];
  }
  return object;
}

/** A name for each key, which does not depend on the order of the entries. */
function distinctNames(keys: readonly unknown[], long: LongTexts): string[] {
  const names = keys.map((key) => counted(nameOf(key), long));
  // The last number given to each name. Not a `Map`, in which names such as "65536" collide.
  const taken: Record<string, number> = Object.create(null);
  for (const name of names) taken[name] = 0;
  if (Object.keys(taken).length === names.length) return names;
  const isBinary = keys.map((key) => Number(binaryName(key) !== undefined));
  const sorted = new TermOrder().sortKeys(keys.map(copyTerm));
  for (const i of sorted.toSorted((i, j) => isBinary[j] - isBinary[i])) {
    const name = names[i];
    if (++taken[name] === 1) continue;
    while ((names[i] = counted(`${name} (${taken[name]})`, long)) in taken) taken[name]++;
  }
  return names;
}
