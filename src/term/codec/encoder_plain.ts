// The encoder's quick way, for a shallow term that is made of the common kinds and fits the buffer. It
// recurses, keeps its position in a local, and makes no frame for a container. It gives up at anything
// else, and the encoder then starts again, so every error comes from there. The bytes are the same.

import { Atom, toAtom, WIRE } from "../value/atom.ts";
import { moveBytes, writeShortAscii } from "../value/bytes.ts";
import { ImproperList, Tuple } from "../value/classes.ts";
import { Pid, Ref } from "../value/identifiers.ts";
import { keepPid } from "../value/pid_table.ts";
import { KEYS, TermMap, VALUES } from "../value/term_map.ts";
import { hasForm } from "../value/walk.ts";
import type { AtomRefs } from "./atom_refs.ts";

const DEEPEST = 12;
// Room for the header of any term, and for a pid or a reference without its node.
const HEADROOM = 32;
// A larger one would be copied twice if the term is given up later.
const LARGEST_BINARY = 4096;

/** Where a term is written. */
export interface Output {
  bytes: Uint8Array;
  view: DataView;
  /** How far it may be written to. */
  capacity: number;
  refs: AtomRefs | undefined;
  /** Atoms past this position are written as references. */
  refsFrom: number;
}

/** Writes a term at `at`, and gives where it ends, or -1 if it gives up. */
export function writePlain(out: Output, value: unknown, at: number, depth = 0): number {
  if (at < 0 || at + HEADROOM > out.capacity) return -1;
  const { view } = out;
  if (typeof value === "number") {
    if ((value & 255) === value) return view.setUint16(at, 97 << 8 | value), at + 2; // SMALL_INTEGER_EXT
    if ((value | 0) === value) return tagged(view, at, 98, value); // INTEGER_EXT
    if (Number.isSafeInteger(value) || !Number.isFinite(value)) return -1;
    view.setUint8(at, 70); // NEW_FLOAT_EXT
    return view.setFloat64(at + 1, value), at + 9;
  }
  if (value instanceof Atom) return writeRecurring(out, value, at);
  if (value instanceof Uint8Array) {
    const { length } = value;
    if (length > LARGEST_BINARY || at + 5 + length > out.capacity) return -1;
    moveBytes(value, 0, length, out.bytes, at = tagged(view, at, 109, length)); // BINARY_EXT
    return at + length;
  }
  if (depth === DEEPEST) return -1;
  if (value instanceof TermMap) {
    const [{ keys }, values] = [value[KEYS], value[VALUES]];
    at = tagged(view, at, 116, values.length); // MAP_EXT
    for (let i = 0; i < values.length && at >= 0; i++) {
      const key = keys[i];
      at = key instanceof Atom ? writeRecurring(out, key, at) : writePlain(out, key, at, depth + 1);
      at = writePlain(out, values[i], at, depth + 1);
    }
    return at;
  }
  if (value instanceof Tuple) {
    const { elements } = value;
    if (elements.length > 255) return -1;
    view.setUint16(at, 104 << 8 | elements.length); // SMALL_TUPLE_EXT
    return writeAll(out, elements, at + 2, depth);
  }
  if (!Array.isArray(value)) return writeOther(out, value, at, depth);
  // A list that starts with a number may be a STRING_EXT.
  if (typeof value[0] === "number") return -1;
  if (value.length > 0) at = writeAll(out, value, tagged(view, at, 108, value.length), depth); // LIST_EXT
  return at < 0 || at === out.capacity ? -1 : (view.setUint8(at, 106), at + 1); // NIL_EXT
}

function tagged(view: DataView, at: number, tag: number, word: number): number {
  view.setUint8(at, tag);
  view.setInt32(at + 1, word);
  return at + 5;
}

function writeAll(out: Output, items: readonly unknown[], at: number, depth: number): number {
  for (let i = 0; i < items.length && at >= 0; i++) at = writePlain(out, items[i], at, depth + 1);
  return at;
}

function writeRecurring(out: Output, value: Atom, at: number): number {
  if (at + HEADROOM > out.capacity) return -1;
  const ref = out.refs !== undefined && at > out.refsFrom ? out.refs.numberOf(value) : -1;
  return ref < 0 ? writeAtom(out, value, at) : (out.view.setUint16(at, 82 << 8 | ref), at + 2); // ATOM_CACHE_REF
}

/** It leaves `HEADROOM` after the atom. */
function writeAtom({ view, capacity }: Output, value: Atom, at: number): number {
  const { words, size } = value[WIRE];
  if (at + size + HEADROOM > capacity) return -1;
  for (let i = 0; i < words.length; i++) view.setInt32(at + i * 4, words[i]);
  return at + size;
}

function writeOther(out: Output, value: unknown, at: number, depth: number): number {
  const { view } = out;
  if (typeof value === "string") {
    const end = tagged(view, at, 109, value.length) + value.length; // BINARY_EXT
    return end <= out.capacity && writeShortAscii(value, out.bytes, at + 5) ? end : -1;
  }
  if (typeof value === "boolean" || value === null) return writeAtom(out, toAtom(value)!, at);
  if (value instanceof Pid) {
    keepPid(value);
    view.setUint8(at, 88); // NEW_PID_EXT
    if ((at = writeAtom(out, value.node, at + 1)) < 0) return -1;
    view.setUint32(at, value.id);
    view.setUint32(at + 4, value.serial);
    return view.setUint32(at + 8, value.creation), at + 12;
  }
  if (value instanceof Ref) {
    view.setUint8(at, 90); // NEWER_REFERENCE_EXT
    view.setUint16(at + 1, value.words.length);
    if ((at = writeAtom(out, value.node, at + 3)) < 0) return -1;
    view.setUint32(at, value.creation);
    for (const word of value.words) view.setUint32(at += 4, word);
    return at + 4;
  }
  // The tag of a call, `[alias | Ref]`, is in every reply.
  if (
    !(value instanceof ImproperList) || value.elements.length === 0 ||
    !(value.tail instanceof Ref) || hasForm(value)
  ) return -1;
  at = writeAll(out, value.elements, tagged(view, at, 108, value.elements.length), depth); // LIST_EXT
  return writePlain(out, value.tail, at, depth + 1);
}
