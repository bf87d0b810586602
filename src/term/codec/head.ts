// Reads what the first bytes of a term say about it.

import { Decoder } from "./decoder.ts";

/** What the next term is, as {@link TermReader.peek} tells it. */
export interface TermHead {
  /** Its type. `true`, `false` and `nil` are atoms, and `[]` and a charlist are lists. */
  readonly type:
    | "integer"
    | "float"
    | "atom"
    | "binary"
    | "bitstring"
    | "list"
    | "tuple"
    | "map"
    | "pid"
    | "port"
    | "ref"
    | "fun"
    | "record";
  /**
   * The elements of a list or tuple, the pairs of a map, the fields of a native record, the bytes
   * of a binary or bitstring, or the characters of an atom. For other types, 0.
   */
  readonly size: number;
}

const UNSIZED = new Map<number, TermHead>(
  ([
    ["integer", [97, 98, 110, 111]],
    ["float", [70, 99]],
    ["pid", [88, 103]],
    ["port", [89, 102, 120]],
    ["ref", [90, 101, 114]],
    ["fun", [112, 113]],
    ["list", [106]],
  ] as const).flatMap(([type, tags]) => tags.map((tag) => [tag, Object.freeze({ type, size: 0 })])),
);

/** A decoder that can also stop after the head of a term. */
export class HeadDecoder extends Decoder {
  /** The tag of the last head. */
  tag = 0;

  /** Reads the head of a term. The parts of a list, tuple or map follow it. */
  head(): TermHead {
    for (;;) {
      const tag = this.tag = this.u8();
      switch (tag) {
        case 104: // SMALL_TUPLE_EXT
          return this.#sized("tuple", this.u8());
        case 105: // LARGE_TUPLE_EXT
          return this.#sized("tuple", this.u32());
        case 107: // STRING_EXT
          return this.#sized("list", this.u16());
        case 108: { // LIST_EXT
          // A list of no elements is its tail.
          const size = this.u32();
          if (size > 0) return this.#sized("list", size);
          continue;
        }
        case 116: // MAP_EXT
          return this.#sized("map", this.u32());
        case 67: // RECORD_EXT
          return this.#sized("record", this.u32());
        case 109: // BINARY_EXT
          return this.#sized("binary", this.u32());
        case 77: { // BIT_BINARY_EXT
          const size = this.u32();
          return this.#sized(this.u8() % 8 === 0 ? "binary" : "bitstring", size);
        }
      }
      const head = UNSIZED.get(tag);
      if (head !== undefined) return head;
      // Only atoms are left, and `leaf` says best what is wrong with any other tag.
      const at = this.offset - 1;
      this.leaf(tag);
      this.offset = at;
      return { type: "atom", size: [...this.atom().name].length };
    }
  }

  // A caller may allocate by the size, so it must be one that the input can hold.
  #sized(type: TermHead["type"], size: number): TermHead {
    if (size <= this.end - this.offset) return { type, size };
    throw this.fault(this.offset, `the input is cut short: it cannot hold a ${type} of ${size}`);
  }
}
