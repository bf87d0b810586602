// What follows the slash in a segment of the bit syntax, as in `X:4/little-signed-integer-unit:8`.

import { Atom } from "../value/atom.ts";
import type { Scanner } from "./scan.ts";

/** How a segment's value is laid out in bits. */
export interface Layout {
  /** The offset of the segment in the text. */
  readonly at: number;
  readonly type: "integer" | "float" | "binary" | "utf8" | "utf16" | "utf32";
  readonly little: boolean;
  readonly signed: boolean;
  readonly unit: number;
  /** Whether a size is written. */
  readonly sized: boolean;
  /** Whether the value is a string, which stands for one such segment for each character. */
  readonly isString: boolean;
}

/** The widest integer segment. A `bigint` holds little more, and a BEAM's integers far less. */
export const WIDEST_INTEGER = 1e9;

type Settings = Partial<Pick<Layout, "type" | "little" | "signed" | "unit">>;

const SPECIFIERS = new Map<string, Settings>([
  ["integer", { type: "integer" }],
  ["float", { type: "float" }],
  ["binary", { type: "binary" }],
  ["bytes", { type: "binary", unit: 8 }],
  ["bitstring", { type: "binary", unit: 1 }],
  ["bits", { type: "binary", unit: 1 }],
  ["utf8", { type: "utf8" }],
  ["utf16", { type: "utf16" }],
  ["utf32", { type: "utf32" }],
  ["signed", { signed: true }],
  ["unsigned", { signed: false }],
  ["big", { little: false }],
  ["little", { little: true }],
  ["native", { little: new Uint8Array(Uint16Array.of(1).buffer)[0] === 1 }],
]);

/** Reads a segment's specifiers, if it has any. */
export function parseLayout(
  scanner: Scanner,
  at: number,
  sized: boolean,
  isString: boolean,
): Layout {
  const settings: Settings = {};
  if (scanner.accept("/")) {
    do {
      const { token } = scanner;
      const more = specifier(scanner);
      for (const key of Object.keys(more) as (keyof Settings)[]) {
        if ((settings[key] ?? more[key]) === more[key]) continue;
        throw scanner.unexpected("a specifier that agrees with those before it", token);
      }
      Object.assign(settings, more);
    } while (scanner.accept("-"));
  }
  const { type = "integer", little = false, signed = false, unit } = settings;
  if (type.startsWith("utf") && (sized || unit)) {
    throw scanner.fault(at, `a ${type} segment cannot have a size or a unit`);
  }
  if (unit && !sized && type !== "binary") {
    throw scanner.fault(at, "a number with a unit needs a size too");
  }
  return { at, type, little, signed, unit: unit ?? (type === "binary" ? 8 : 1), sized, isString };
}

function specifier(scanner: Scanner): Settings {
  const token = scanner.take();
  const name = token.value instanceof Atom ? token.value.name : "";
  const known = SPECIFIERS.get(name);
  if (known) return known;
  if (name !== "unit") {
    throw scanner.unexpected(`one of ${[...SPECIFIERS.keys()].join(", ")} or unit`, token);
  }
  scanner.expect(":");
  const { kind, value: unit } = scanner.token;
  if (kind !== "number" || typeof unit !== "number" || unit % 1 !== 0 || unit < 1 || unit > 256) {
    throw scanner.unexpected("a unit of 1 to 256");
  }
  scanner.take();
  return { unit };
}

/** How many bits a number takes: its size in units, or else the default of its type. */
export function widthOf(layout: Layout, size: number | undefined): number {
  return size === undefined ? (layout.type === "float" ? 64 : 8) : size * layout.unit;
}
