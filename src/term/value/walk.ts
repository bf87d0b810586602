// What encoding and copying share: which values hold others, the stack of those being visited,
// and the errors that say where in a value a fault lies.

import { EncodeError } from "../errors.ts";
import { MAX_DEPTH, MAX_LENGTH } from "../limits.ts";
import { Atom } from "./atom.ts";
import { ImproperList, NativeRecord, type Term, Tuple } from "./classes.ts";
import { Fun } from "./fun.ts";
import { KEYS, TermMap, VALUES } from "./term_map.ts";

/**
 * The key of the method by which a class gives its term form: anything that `encode` accepts. It is
 * called wherever an instance is encoded, sent, compared, printed or used as a key, perhaps more
 * than once. A subclass of `Array`, `Uint8Array` or a term's class is a term already and is not asked.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { atom, equals, TO_TERM, tuple } from "@beamlet/node";
 *
 * class Point {
 *   constructor(readonly x: number, readonly y: number) {}
 *   [TO_TERM]() {
 *     return tuple(atom("point"), this.x, this.y);
 *   }
 * }
 * assert(equals([new Point(1, 2)], [tuple(atom("point"), 1, 2)]));
 * ```
 */
export const TO_TERM: unique symbol = Symbol.for("beamlet.toTerm");

const PATH_ENDS = 8;
/** How many times in a row a form may itself be an object with a form. */
const MAX_FORMS = 100;

/** The kinds of term that hold others. */
export type Kind = "list" | "tuple" | "map" | "improper" | "closure" | "record";

/**
 * A container whose parts are being visited. Frames link up in place of the call stack. An object
 * with a `[TO_TERM]` method has the kind `form`: it stands for its one part, and adds no depth.
 */
export class Frame {
  // Declared only, so that each field is written once: one frame is made for every container.
  declare readonly parent: Frame | undefined;
  declare readonly kind: Kind | "form";
  declare readonly container: object;
  /** The parts; for a map, its values. */
  declare readonly items: readonly unknown[];
  /** A map's keys. Its parts are key, value, key, value and so on. */
  declare readonly keys: readonly unknown[] | undefined;
  /** How many parts there are. */
  declare readonly count: number;
  /** How many parts have been taken. */
  declare index: number;
  declare readonly depth: number;
  /** The container at the last depth that is a power of two. A cycle soon meets it again. */
  declare readonly anchor: object;
  /** The encoder's note: where a closure's size goes. */
  declare sizeAt: number;
  /** The copier's results so far. */
  declare copies: Term[] | undefined;
  declare keyCopies: Term[] | undefined;

  constructor(
    parent: Frame | undefined,
    kind: Kind | "form",
    container: object,
    items: readonly unknown[],
    keys: readonly unknown[] | undefined,
  ) {
    const depth = (parent === undefined ? 0 : parent.depth) + (kind === "form" ? 0 : 1);
    this.parent = parent;
    this.kind = kind;
    this.container = container;
    this.items = items;
    this.keys = keys;
    this.count = keys === undefined ? items.length : items.length * 2;
    this.index = 0;
    this.depth = depth;
    this.anchor = (depth & (depth - 1)) === 0 ? container : parent!.anchor;
    this.sizeAt = 0;
    this.copies = undefined;
    this.keyCopies = undefined;
    if (parent?.anchor === container || (depth > MAX_DEPTH && items.length > 0)) {
      throw tooDeep(this);
    }
    // No receiver could read it.
    if (items.length > MAX_LENGTH) throw fault(parent, `it has more than ${MAX_LENGTH} elements`);
  }

  /** Takes the next part. */
  next(): unknown {
    const index = this.index++;
    const { keys } = this;
    if (keys !== undefined) return (index & 1) === 0 ? keys[index >> 1] : this.items[index >> 1];
    const item = this.items[index];
    if (item === undefined) refuseHole(this, index);
    return item;
  }
}

function refuseHole(frame: Frame, index: number): void {
  if (!(index in frame.items)) {
    throw fault(frame, "the array has a hole there; fill it with a value");
  }
}

/** One whose work in progress must be kept from a user's code. */
export interface Guard {
  /** Runs a function that may call a user's code. */
  guarded<T>(run: () => T): T;
}

/** The frame for a value that is no leaf. Every object of an unknown class ends up here. */
export function enter(value: unknown, parent: Frame | undefined, guard?: Guard): Frame {
  if (typeof value !== "object" || value === null) {
    throw fault(parent, `a ${typeof value} has no form as a term`);
  }
  if (Array.isArray(value)) return new Frame(parent, "list", value, value, undefined);
  if (value instanceof Tuple) return new Frame(parent, "tuple", value, value.elements, undefined);
  if (value instanceof TermMap) {
    return new Frame(parent, "map", value, value[VALUES], value[KEYS].keys);
  }
  if (value instanceof ImproperList) {
    if (value.elements.length === 0) throw fault(parent, "the ImproperList has no elements");
    const { elements, tail } = value;
    // The tag of every call is such a pair, and `concat` is slow.
    const parts = elements.length === 1 && 0 in elements
      ? [elements[0], tail]
      : elements.concat([tail]);
    return new Frame(parent, "improper", value, parts, undefined);
  }
  if (hasForm(value)) return enterForm(value, parent, guard);
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) {
    const keys = Object.keys(value);
    const values = keys.map((key) => (value as Record<string, unknown>)[key]);
    return new Frame(parent, "map", value, values, keys);
  }
  if (value instanceof Map) {
    return new Frame(parent, "map", value, [...value.values()], [...value.keys()]);
  }
  if (value instanceof Fun && value.closure) {
    return new Frame(parent, "closure", value, value.closure.free, undefined);
  }
  if (value instanceof NativeRecord) {
    if (value.values.length !== value.fields.length) {
      throw fault(parent, "the NativeRecord does not have one value for each field");
    }
    return new Frame(parent, "record", value, value.values, undefined);
  }
  const error = fault(parent, `${classOf(value)} has no form as a term; ${advice(value)}`);
  REFUSED_CLASS.set(error, value.constructor?.name);
  throw error;
}

/** For an error about an object that has no form as a term, the name of that object's class. */
export const REFUSED_CLASS: WeakMap<object, string> = new WeakMap();

interface HasForm {
  [TO_TERM](): unknown;
}

/** Whether a value has a `[TO_TERM]` method. */
export function hasForm(value: unknown): value is HasForm {
  return typeof (value as Partial<HasForm> | null | undefined)?.[TO_TERM] === "function";
}

/** The objects whose `[TO_TERM]` is running. */
const asked: object[] = [];

function enterForm(value: HasForm, parent: Frame | undefined, guard: Guard | undefined): Frame {
  const refuse = (problem: string): EncodeError =>
    fault(parent, `the [TO_TERM] method of ${classOf(value)} ${problem}`);
  if (asked.includes(value)) throw refuse("needs its own result");
  let forms = 0;
  for (let frame = parent; frame?.kind === "form"; frame = frame.parent) forms++;
  if (forms >= MAX_FORMS) throw refuse("leads only to further objects with that method");
  let form: unknown;
  asked.push(value);
  try {
    form = guard ? guard.guarded(() => value[TO_TERM]()) : value[TO_TERM]();
  } finally {
    asked.pop();
  }
  if (form === value) throw refuse("returns the object itself");
  // A forgotten `return` must not pass for an atom.
  if (form === undefined) throw refuse('returns nothing; for that atom, return atom("undefined")');
  return new Frame(parent, "form", value, [form], undefined);
}

function classOf(value: object): string {
  const name = value.constructor?.name;
  return name && name !== "Object" ? `an instance of ${name}` : "an object with its own prototype";
}

function advice(value: object): string {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
    return "pass a Uint8Array for a binary, or an array for a list";
  }
  if (value instanceof Date) {
    return "convert it with schema.dateTime or schema.calendarDateTime, or pass its getTime()";
  }
  if (value instanceof Set) return "convert it with schema.mapSet or schema.set, or pass an array";
  if (value instanceof Promise) return "await it first";
  return "pass a plain object, an array or a tuple, or give its class a [TO_TERM] method";
}

/** The error for a number that is not finite. */
export function notFinite(frame: Frame | undefined, value: number): EncodeError {
  return fault(frame, `Erlang has no float for ${value}`);
}

/** The error for a string that is not Unicode. */
export function loneSurrogate(frame: Frame | undefined): EncodeError {
  return fault(frame, "the string has a lone surrogate, which UTF-8 cannot hold");
}

/** The error for the part that `frame` gave last, or for the whole value if there is no frame. */
export function fault(frame: Frame | undefined, problem: string): EncodeError {
  return errorAt(framesTo(frame), problem);
}

/** Where a fault lies. `cycle` is the number of frames that lead to what a cycle comes back to. */
interface Place {
  frames: Frame[];
  problem: string;
  cycle: number | undefined;
}

const places = new WeakMap<object, Place>();

function errorAt(frames: Frame[], problem: string, cycle?: number): EncodeError {
  const back = cycle === undefined ? "" : ` ${pathOf(frames.slice(0, cycle))}`;
  const error = new EncodeError(problem + back, pathOf(frames));
  places.set(error, { frames, problem, cycle });
  return error;
}

/**
 * For a user's value that was wrapped in a message: an `EncodeError` about a part of that value again,
 * with its path from the value. Any other error is given back as it is.
 */
export function relativeTo(value: unknown, error: unknown): unknown {
  const at = places.get(error as object)?.frames.findIndex((frame) => {
    const { keys, items, index } = frame;
    return Object.is(items[keys === undefined ? index - 1 : index - 1 >> 1], value);
  }) ?? -1;
  return at < 0 ? error : without(at + 1, error as EncodeError, "");
}

/** `relativeTo` whichever of a function's arguments has the fault. The message says which. */
export function relativeToArgument(args: readonly unknown[], error: unknown): unknown {
  const frames = places.get(error as object)?.frames ?? [];
  const at = frames.findIndex(({ container }) => container === args);
  if (at < 0) return error;
  return without(at + 1, error as EncodeError, ` (in argument ${frames[at].index})`);
}

function without(outer: number, error: EncodeError, note: string): EncodeError {
  const { frames, problem, cycle } = places.get(error)!;
  if (cycle !== undefined && cycle < outer) return error;
  const shorter = errorAt(frames.slice(outer), problem, cycle && cycle - outer);
  shorter.message += note;
  Error.captureStackTrace(shorter, without);
  if (REFUSED_CLASS.has(error)) REFUSED_CLASS.set(shorter, REFUSED_CLASS.get(error)!);
  return shorter;
}

function tooDeep(frame: Frame): EncodeError {
  const frames = framesTo(frame);
  const seen = new Map<object, number>();
  for (const [i, { container }] of frames.entries()) {
    const first = seen.get(container);
    if (first !== undefined) return errorAt(frames.slice(0, i), "it is a cycle back to", first);
    seen.set(container, i);
  }
  return fault(frame.parent, `it is nested more than ${MAX_DEPTH} levels deep`);
}

function framesTo(last: Frame | undefined): Frame[] {
  const frames: Frame[] = [];
  for (let frame = last; frame; frame = frame.parent) frames.push(frame);
  return frames.reverse();
}

function pathOf(frames: Frame[]): string {
  const steps = (some: Frame[]): string => some.map(stepOf).join("");
  if (frames.length <= 3 * PATH_ENDS) return `value${steps(frames)}`;
  return `value${steps(frames.slice(0, PATH_ENDS))} ... ${steps(frames.slice(-PATH_ENDS))}`;
}

function stepOf({ kind, container, keys, count, index: taken }: Frame): string {
  const index = taken - 1;
  if (kind === "list") return `[${index}]`;
  if (kind === "form") return "[TO_TERM]()";
  if (kind === "closure") return `.closure.free[${index}]`;
  if (kind === "record") return `.values[${index}]`;
  if (kind === "improper" && taken === count) return ".tail";
  if (keys === undefined) return `.elements[${index}]`;
  const entry = index >> 1;
  if ((index & 1) === 0) return `.keys()[${entry}]`;
  const key = keys[entry];
  const shown = showKey(key);
  if (shown === undefined) return `.values()[${entry}]`;
  if (container instanceof Map || container instanceof TermMap) return `.get(${shown})`;
  return /^[a-z_$][\w$]*$/i.test(key as string) ? `.${key}` : `[${shown}]`;
}

/** A short key as it would be written in JavaScript. */
function showKey(key: unknown): string | undefined {
  if (key instanceof Atom) return `atom(${JSON.stringify(key.name)})`;
  if (key instanceof Uint8Array && key.length <= 60 && key.every((c) => c >= 32 && c < 127)) {
    return JSON.stringify(String.fromCharCode(...key));
  }
  if (typeof key === "string") return key.length <= 60 ? JSON.stringify(key) : undefined;
  return typeof key === "number" || typeof key === "boolean" ? String(key) : undefined;
}
