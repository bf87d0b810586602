// Copies a value into its decoded form, so that a local message reads like one from the network.

import { Atom, atom, WIRE } from "./atom.ts";
import { copyBytes, textToBytes } from "./bytes.ts";
import { BitString, Float, listWithTail, NativeRecord, type Term, Tuple } from "./classes.ts";
import { Fun } from "./fun.ts";
import { Pid, Port, Ref } from "./identifiers.ts";
import { type KeyList, keyListOf } from "./key_list.ts";
import { floatTerm, integerTerm } from "./numbers.ts";
import { KEYS, mapOf, TermMap } from "./term_map.ts";
import { enter, fault, type Frame, loneSurrogate, notFinite } from "./walk.ts";

const UNDEFINED = atom("undefined");
const WORD = 8;

// The size so far of the copy that is being made, and that of the last one to be finished.
let copied = 0;
let lastSize = 0;

/** The size of the last `copyTerm`'s result: its binaries and big integers, and a word for each part. */
export function lastCopySize(): number {
  return lastSize;
}

/**
 * What `decode(encode(value))` gives or throws, without the bytes. What cannot change, such as an
 * atom or a pid, is shared with the original.
 */
export function copyTerm(value: unknown): Term {
  // A getter or a `[TO_TERM]` of the value may make copies of its own, which must not change the count.
  const outer = copied;
  copied = 0;
  try {
    const leaf = copyLeaf(value, undefined);
    return leaf !== undefined ? leaf : copyContainer(value, undefined);
  } finally {
    lastSize = copied;
    copied = outer;
  }
}

/**
 * Copies a value that is no leaf. Errors give their path as from `base`. `replace` gives what to copy
 * in place of each container.
 */
export function copyContainer(
  root: unknown,
  base: Frame | undefined,
  replace?: (part: unknown) => unknown,
): Term {
  let frame = open(replace ? replace(root) : root, base);
  for (;;) {
    let copy: Term | undefined;
    if (frame.index < frame.count) {
      // Shared keys need no copy.
      if (frame.keys !== undefined && frame.keyCopies === undefined) frame.index++;
      const part = frame.next();
      copy = copyLeaf(part, frame);
      if (copy === undefined) {
        frame = open(replace === undefined ? part : replace(part), frame);
        continue;
      }
    } else {
      copy = close(frame);
      if (frame.parent === base) return copy;
      frame = frame.parent!;
    }
    const index = frame.index - 1;
    if (frame.keys === undefined) frame.copies![index] = copy;
    else if ((index & 1) === 1) frame.copies![index >> 1] = copy;
    else frame.keyCopies![index >> 1] = copy;
  }
}

/** The copy of a value that holds no others, else `undefined`. */
function copyLeaf(value: unknown, frame: Frame | undefined): Term | undefined {
  if (typeof value === "number") {
    // JavaScript's -0 comes of integer arithmetic, so it is the integer 0.
    return Number.isSafeInteger(value) ? value + 0 : copyFloat(value, frame);
  }
  if (typeof value === "object") {
    if (value instanceof Atom) return value[WIRE].term;
    if (value instanceof Tuple || Array.isArray(value)) return undefined;
    if (value instanceof Uint8Array) {
      copied += value.length;
      return copyBytes(value, 0, value.length);
    }
    if (value instanceof TermMap) return undefined;
    if (value === null || value instanceof Pid || value instanceof Ref) return value;
    return copyRareLeaf(value, frame);
  }
  if (typeof value === "string") {
    const bytes = textToBytes(value);
    if (bytes === undefined) throw loneSurrogate(frame);
    copied += bytes.length;
    return bytes;
  }
  if (typeof value === "boolean") return value;
  if (typeof value !== "bigint") return value === undefined ? UNDEFINED : undefined;
  copied += value.toString(16).length >> 1;
  return integerTerm(value);
}

function copyRareLeaf(value: object, frame: Frame | undefined): Term | undefined {
  if (value instanceof Float) return copyFloat(value.value, frame);
  if (value instanceof Port || (value instanceof Fun && !value.closure)) return value;
  if (!(value instanceof BitString)) return undefined;
  copied += value.bytes.length;
  return bitStringOf(copyBytes(value.bytes, 0, value.bytes.length), value.bits);
}

/** The bitstring that keeps these bytes, with the unused bits of the last one cleared. */
export function bitStringOf(bytes: Uint8Array, bits: number): BitString {
  bytes[bytes.length - 1] &= 0xff00 >> bits;
  return new BitString(bytes, bits);
}

function copyFloat(value: number, frame: Frame | undefined): Term {
  if (!Number.isFinite(value)) throw notFinite(frame, value);
  return floatTerm(value);
}

function open(value: unknown, parent: Frame | undefined): Frame {
  const frame = enter(value, parent);
  const { length } = frame.items;
  frame.copies = new Array(length);
  copied += (length + 4) * WORD;
  if (frame.keys !== undefined && !(value instanceof TermMap && value[KEYS].share())) {
    frame.keyCopies = new Array(length);
    copied += length * WORD;
  }
  return frame;
}

function close(frame: Frame): Term {
  const copies = frame.copies!;
  switch (frame.kind) {
    case "list":
      return copies;
    case "tuple":
      return new Tuple(copies);
    case "map":
      return mapOf(keysOf(frame), copies);
    case "improper":
      // The tail may be an object whose form is a list.
      return listWithTail(copies);
    case "form":
      return copies[0];
    case "closure": {
      const { module, closure, arity } = frame.container as Fun;
      return new Fun(module, { ...closure!, free: copies }, arity);
    }
    case "record": {
      const { module, name, fields, exported } = frame.container as NativeRecord;
      return new NativeRecord(module, name, fields, copies, exported);
    }
  }
}

function keysOf(frame: Frame): KeyList {
  if (frame.keyCopies === undefined) return (frame.container as TermMap)[KEYS];
  const keys = keyListOf(frame.keyCopies);
  if (typeof keys !== "number") return keys;
  frame.index = keys * 2 + 1;
  throw fault(frame, "as a term it equals an earlier key of the map");
}
