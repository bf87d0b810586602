// Takes a line's fields to another isolate or OS process, as JSON. `postMessage` would drop an
// error's own fields and a term's class, and refuse the whole line over one function.

import { Buffer } from "node:buffer";
import { fieldOf, reportOf } from "../../base/values.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { decodeWithin, WIDEST_LIMITS } from "../../term/internal.ts";
import {
  Atom,
  BitString,
  DecodeError,
  encode,
  encodedSize,
  EncodeError,
  Float,
  Fun,
  ImproperList,
  NativeRecord,
  ParseError,
  Pid,
  Port,
  Ref,
  SchemaError,
  TermMap,
  Tuple,
} from "../../term/mod.ts";
import { brief, CallError, ErlangError, ExitError, QueueFullError, RpcError } from "../errors.ts";

// An error may hold a socket or a client, and with it half of the heap.
const MAX_DEPTH = 10;
const MAX_VALUES = 2000;
const MAX_KEYS = 200;
const MAX_BYTES = 2 ** 20;
// What a text keeps, although the bytes are used up.
const LEAST_TEXT = 4000;

// An error arrives as the first of these that it is an instance of.
const ERRORS = [
  ...[CallError, RpcError, ExitError, ErlangError, QueueFullError, ConnectionError, SchemaError],
  ...[DecodeError, EncodeError, ParseError, AggregateError, EvalError, RangeError, ReferenceError],
  ...[SyntaxError, TypeError, URIError, Error],
];
const TERMS = [
  Atom,
  Pid,
  Ref,
  Port,
  Fun,
  Tuple,
  TermMap,
  Float,
  BitString,
  ImproperList,
  NativeRecord,
];

type Property = [key: string, value: Packed, enumerable: boolean];
type Packed =
  | string
  | number
  | boolean
  | null
  | ["undefined"]
  | ["number" | "bigint" | "date" | "term", string]
  | ["array" | "set" | "map", Packed[]]
  | ["object", Property[]]
  | ["error", Property[], number];

/** Any value as text for `unpack`. What cannot be copied is printed. It never throws. */
export function pack(value: unknown): string {
  return JSON.stringify(new Packer().value(value));
}

/** The copy of what `pack` was given. */
export function unpack(text: string): unknown {
  return valueOf(JSON.parse(text));
}

/** Whether a value is of one of the classes that only terms have. */
export function isTermObject(value: unknown): boolean {
  return TERMS.some((type) => value instanceof type);
}

class Packer {
  readonly #path: object[] = [];
  #left = MAX_VALUES;
  #room = MAX_BYTES;

  value(value: unknown): Packed {
    this.#left--;
    if (typeof value === "string") return this.#text(value);
    if (value === null || typeof value === "boolean") return value;
    if (value === undefined) return ["undefined"];
    if (typeof value === "number") return isFinite(value) ? value : ["number", String(value)];
    if (typeof value === "bigint") return ["bigint", String(value)];
    if (typeof value !== "object") return reportOf(value);
    if (this.#path.includes(value)) return "[Circular]";
    this.#path.push(value);
    try {
      return this.#object(value);
    } catch {
      return reportOf(value);
    } finally {
      this.#path.pop();
    }
  }

  #text(text: string): string {
    const kept = text.slice(0, Math.max(this.#room, LEAST_TEXT));
    this.#room -= kept.length;
    return kept.length < text.length ? `${kept}...` : text;
  }

  #object(value: object): Packed {
    if (isTermObject(value) || value instanceof Uint8Array) {
      const size = encodedSize(value);
      if (size > Math.max(this.#room, LEAST_TEXT)) return brief(value);
      this.#room -= size;
      return ["term", Buffer.from(encode(value)).toString("base64")];
    }
    if (value instanceof Date) return ["date", String(value.getTime())];
    // One large field must not cost the line its other fields, which are at a depth of two.
    const depth = this.#path.length;
    if (depth > MAX_DEPTH || (depth > 2 && this.#left <= 0)) return "[More]";
    if (value instanceof Error) return this.#error(value);
    if (Array.isArray(value)) return ["array", this.#items(value)];
    if (value instanceof Set) return ["set", this.#items(value)];
    if (value instanceof Map) return ["map", this.#items(value)];
    const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(value));
    return isPlain ? ["object", this.#properties(value, Object.keys(value))] : reportOf(value);
  }

  #error(error: Error): Packed {
    const keys = new Set(["name", "message", "stack", ...Object.getOwnPropertyNames(error)]);
    if (error instanceof DOMException) keys.add("code");
    const type = ERRORS.findIndex((type) => error instanceof type);
    return ["error", this.#properties(error, [...keys]), type];
  }

  #items(values: Iterable<unknown>): Packed[] {
    const items: Packed[] = [];
    for (const value of values) {
      if (this.#left <= 0) return [...items, "[More]"];
      items.push(this.value(value));
    }
    return items;
  }

  #properties(object: object, keys: string[]): Property[] {
    const properties = keys.slice(0, MAX_KEYS).map((key): Property => [
      key,
      this.value(fieldOf(object as Error, key as keyof Error)),
      Object.prototype.propertyIsEnumerable.call(object, key),
    ]);
    if (properties.length < keys.length) properties.push(["...", "[More]", true]);
    return properties;
  }
}

function valueOf(packed: Packed): unknown {
  if (!Array.isArray(packed)) return packed;
  switch (packed[0]) {
    case "undefined":
      return undefined;
    case "number":
      return Number(packed[1]);
    case "bigint":
      return BigInt(packed[1]);
    case "date":
      return new Date(Number(packed[1]));
    case "term":
      return termOf(packed[1]);
    case "array":
      return packed[1].map(valueOf);
    case "set":
      return new Set(packed[1].map(valueOf));
    case "map":
      return new Map(
        packed[1].map(valueOf).map((entry) =>
          Array.isArray(entry) ? [entry[0], entry[1]] : ["...", entry]
        ),
      );
    case "object":
      return define({}, packed[1]);
    case "error":
      return define(Object.setPrototypeOf(new Error(), ERRORS[packed[2]].prototype), packed[1]);
  }
}

function termOf(base64: string): unknown {
  try {
    return decodeWithin(new Uint8Array(Buffer.from(base64, "base64")), WIDEST_LIMITS);
  } catch {
    return "[More]";
  }
}

function define(object: object, properties: Property[]): object {
  for (const [key, packed, enumerable] of properties) {
    const value = valueOf(packed);
    Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
  }
  return object;
}
