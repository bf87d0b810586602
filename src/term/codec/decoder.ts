// Reads whole terms of the external term format, keeping its own stack so that depth is no limit.

import { hexOf } from "../../platform/binary.ts";
import { MAX_LENGTH, pastLimit } from "../limits.ts";
import type { Atom } from "../value/atom.ts";
import { ImproperList, NativeRecord, type Term, Tuple } from "../value/classes.ts";
import { Fun } from "../value/fun.ts";
import { keyListOf } from "../value/key_list.ts";
import { mapOf } from "../value/term_map.ts";
import type { Kind } from "../value/walk.ts";
import { LeafDecoder } from "./leaf_decoder.ts";

/** A container whose parts are being read. */
interface Open {
  readonly parent: Open | undefined;
  readonly depth: number;
  /** Where its tag is. */
  readonly at: number;
  kind: Kind;
  /** The parts; for a map, its values. */
  readonly items: Term[];
  /** A map's keys. Its parts are key, value, key, value and so on. */
  readonly keys: Term[] | undefined;
  count: number;
  index: number;
  /** Makes a closure or a record of its parts. */
  build: ((items: Term[]) => Term) | undefined;
}

/** Reads terms from bytes. One decoder serves any number of inputs: see `reset`. */
export class Decoder extends LeafDecoder {
  /** How many more parts the headers of this term may announce. */
  #budget = 0;
  /** Where this term starts. */
  #origin = 0;

  /** Reads the start of a tuple and gives its arity. Its elements follow. */
  tupleHeader(): number {
    const tag = this.u8();
    if (tag === 104) return this.u8();
    if (tag === 105) return this.u32();
    throw this.fault(this.offset - 1, `found tag ${tag} where a tuple must be`);
  }

  /**
   * Reads a term that has no version byte.
   *
   * @throws {DecodeError} If the bytes are cut short or are not a term.
   */
  term(): Term {
    this.#budget = Math.min(this.end - (this.#origin = this.offset), this.limits.elements);
    let open: Open | undefined;
    for (;;) {
      let value: Term;
      if (open !== undefined && open.index === open.count) {
        if (open.kind === "list" && this.#listGoesOn(open)) continue;
        value = this.#close(open);
        open = open.parent;
      } else {
        const at = this.offset;
        const tag = this.u8();
        switch (tag) {
          case 97: // SMALL_INTEGER_EXT
            value = this.u8();
            break;
          case 98: // INTEGER_EXT
            value = this.view.getInt32(this.skip(4));
            break;
          case 104: // SMALL_TUPLE_EXT
          case 105: // LARGE_TUPLE_EXT
            open = this.#open(open, at, "tuple", tag === 104 ? this.u8() : this.u32());
            continue;
          case 108: { // LIST_EXT
            // A list of no elements is its tail.
            const size = this.u32();
            if (size > 0) open = this.#open(open, at, "list", size);
            continue;
          }
          case 107: // STRING_EXT
            value = this.byteList();
            this.#deeper(open, at, value.length);
            this.#announce(at, value.length, 0);
            break;
          case 116: // MAP_EXT
            open = this.#open(open, at, "map", this.u32());
            continue;
          case 112: // NEW_FUN_EXT
            open = this.#openClosure(open, at);
            continue;
          case 67: // RECORD_EXT
            open = this.#openRecord(open, at);
            continue;
          default:
            value = this.leaf(tag);
        }
      }
      if (open === undefined) return value;
      const index = open.index++;
      if (open.keys === undefined) open.items[index] = value;
      else if ((index & 1) === 0) open.keys[index >> 1] = value;
      else open.items[index >> 1] = value;
    }
  }

  /**
   * Passes over a term that has no version byte. It builds no container, binary or big integer,
   * and so does not notice a map whose keys repeat.
   *
   * @throws {DecodeError} If the bytes are cut short or are not a term.
   */
  skipTerm(): void {
    this.#budget = Math.min(this.end - (this.#origin = this.offset), this.limits.elements);
    for (let pending = 1; pending > 0; pending--) {
      const at = this.offset;
      const tag = this.u8();
      if (tag === 97) this.skip(1);
      else if (tag === 98) this.skip(4);
      else if (tag === 104) pending += this.u8();
      else if (tag === 105) pending += this.u32();
      else if (tag === 108) pending += this.u32() + 1;
      else if (tag === 116) pending += this.u32() * 2;
      else if (tag === 112) pending += this.#openClosure(undefined, at).count;
      else if (tag === 67) pending += this.#openRecord(undefined, at).count;
      else this.skipLeaf(tag);
    }
  }

  #open(parent: Open | undefined, at: number, kind: Kind, size: number): Open {
    const count = kind === "map" ? size * 2 : size;
    const depth = this.#deeper(parent, at, size);
    this.#announce(at, count, size);
    const items = new Array<Term>(size);
    const keys = kind === "map" ? new Array<Term>(size) : undefined;
    return { parent, depth, at, kind, items, keys, count, index: 0, build: undefined };
  }

  #deeper(parent: Open | undefined, at: number, size: number): number {
    const depth = parent === undefined ? 1 : parent.depth + 1;
    if (depth <= this.limits.nesting || size === 0) return depth;
    throw this.fault(at, pastLimit(this.limits, "nesting"));
  }

  // Every part takes a byte at least, so all the headers together cannot announce more parts than
  // there are bytes. That bounds what is allocated, however the headers nest.
  #announce(at: number, parts: number, length: number): void {
    if ((this.#budget -= parts) < 0) throw this.#overBudget(at, parts);
    if (length > MAX_LENGTH) {
      throw this.fault(at, `it has ${length} elements, more than the limit of ${MAX_LENGTH}`);
    }
  }

  #overBudget(at: number, parts: number): Error {
    const { limits } = this;
    const fits = limits.elements - this.#budget <= this.end - this.#origin;
    if (fits && limits.elements < this.end - this.#origin) {
      return this.fault(at, pastLimit(limits, "elements"));
    }
    return this.fault(at, `the input is cut short: it cannot hold ${parts} more terms`);
  }

  /** Reads the tail of a list, and tells whether there are more parts to read. */
  #listGoesOn(open: Open): boolean {
    const tag = this.u8();
    if (tag === 106) return false;
    const at = this.offset - 1;
    if (tag === 107) {
      const bytes = this.byteList();
      this.#announce(at, bytes.length, open.count + bytes.length);
      for (const byte of bytes) open.items.push(byte);
      return false;
    }
    if (tag === 108) {
      const size = this.u32();
      this.#announce(at, size, open.count += size);
    } else {
      this.offset = at;
      open.kind = "improper";
      open.count++;
    }
    return true;
  }

  #close({ kind, items, keys, at, build }: Open): Term {
    if (kind === "tuple") return new Tuple(items);
    if (kind === "list") return items;
    if (kind === "map") {
      const list = keyListOf(keys!);
      if (typeof list !== "number") return mapOf(list, items);
      throw this.fault(at, `key ${list + 1} of a map equals an earlier key`);
    }
    if (build) return build(items);
    const tail = items.pop() as Term;
    return new ImproperList(items, tail);
  }

  #openClosure(parent: Open | undefined, at: number): Open {
    // The size is not needed to find the end, and OTP does not check it either.
    this.skip(4);
    const arity = this.u8();
    const md5 = hexOf(this.bytes.subarray(this.skip(16), this.offset));
    const index = this.u32();
    const open = this.#open(parent, at, "closure", this.u32());
    const module = this.atom();
    const oldIndex = this.int32(), oldUniq = this.int32(), pid = this.pid();
    open.build = (free) => new Fun(module, { md5, index, oldIndex, oldUniq, pid, free }, arity);
    return open;
  }

  #openRecord(parent: Open | undefined, at: number): Open {
    const open = this.#open(parent, at, "record", this.u32());
    const flags = this.u8();
    if (flags > 1) throw this.fault(at, `a native record has the flags ${flags}, not 0 or 1`);
    const module = this.atom(), name = this.atom();
    const fields: Atom[] = Array.from({ length: open.count }, () => this.atom());
    if (new Set(fields).size < fields.length) {
      throw this.fault(at, "two fields of a native record have the same name");
    }
    open.build = (values) => new NativeRecord(module, name, fields, values, flags === 1);
    return open;
  }
}
