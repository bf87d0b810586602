import { atomFromUtf8 } from "../term/internal.ts";
import type { Atom } from "../term/mod.ts";
import { malformed } from "./errors.ts";

/** How many atoms a connection caches in each direction. */
export const CACHE_SLOTS = 2048;

/** Set in an entry of `AtomCache.used` when the header itself gave the atom's text. */
export const NEW_ENTRY = 2048;

/** The atoms that a peer has cached on a connection, kept up to date from the headers of frames. */
export class AtomCache {
  /** The atom in each slot. */
  readonly slots: (Atom | undefined)[] = new Array(CACHE_SLOTS).fill(undefined);
  /** The atoms of the last header, in the order in which its terms refer to them. Reused. */
  refs: Atom[] = [];
  /** The slot of each of `refs`. */
  readonly used: Uint16Array = new Uint16Array(256);
  // The lists that `refs` can be, by length, so that reading a header allocates nothing. Each cache
  // has its own, since an inline router still needs its list after a `FrameDecoder` has read a header.
  readonly #lists: Atom[][] = [];

  /** Applies the cache section of a header, and returns where it ends. */
  read(bytes: Uint8Array, at: number, end: number): number {
    if (at >= end) throw malformed("a frame that ends in its header");
    const count = bytes[at++];
    const refs = this.refs = this.#lists[count] ??= [];
    if (count === 0) return at;
    const flags = at;
    at += (count >> 1) + 1;
    const long = (nibble(bytes, flags, count) & 1) === 1;
    for (let i = 0; i < count; i++) {
      const bits = nibble(bytes, flags, i);
      const slot = (bits & 7) << 8 | bytes[at++];
      if (bits & 8) {
        const size = long ? bytes[at++] << 8 | bytes[at++] : bytes[at++];
        if (!(at + size <= end)) throw malformed("a frame that ends in its header");
        this.slots[slot] = atomIn(bytes, at, at += size);
      }
      const atom = this.slots[slot];
      if (at > end) throw malformed("a frame that ends in its header");
      if (atom === undefined) throw malformed(`a header that uses the empty cache slot ${slot}`);
      refs[i] = atom;
      this.used[i] = bits & 8 ? slot | NEW_ENTRY : slot;
    }
    return at;
  }
}

function atomIn(bytes: Uint8Array, start: number, end: number): Atom {
  try {
    return atomFromUtf8(bytes, start, end);
  } catch {
    throw malformed("a header with an atom that is not UTF-8 of at most 255 characters");
  }
}

function nibble(bytes: Uint8Array, flags: number, index: number): number {
  return bytes[flags + (index >> 1)] >> ((index & 1) << 2) & 15;
}
