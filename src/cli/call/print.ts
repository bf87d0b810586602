// Prints a result as libei's ei_print_term does, which is not as `~p` does, or as JSON.

import { Buffer } from "node:buffer";
import process from "node:process";
import {
  BitString,
  Float,
  formatTerm,
  Fun,
  ImproperList,
  Pid,
  Port,
  Ref,
  type Term,
  TermMap,
  toJS,
  Tuple,
} from "../../term/mod.ts";
import { toAtom } from "../../term/value/atom.ts";

const BYTES_SHOWN = 30;
const LONGEST_STRING = 65_535;
const ESCAPES: Record<number, string> = { 8: "b", 9: "t", 10: "n", 11: "v", 12: "f", 13: "r" };
/** libei tests a C `char`, so what it prints for a byte above 127 depends on the platform. */
const SIGNED_CHAR = !(process.arch === "arm64" && process.platform === "linux");

/** The bytes that erl_call prints for a term. It keeps its own stack, so depth is no limit. */
export function printTerm(term: Term): Uint8Array {
  // Each character of these strings is one byte.
  const printed: string[] = [];
  const pending: (Term | string)[] = [term];
  while (pending.length > 0) {
    const next = pending.pop() as Term | string;
    const parts = typeof next === "string" ? next : partsOf(next);
    if (typeof parts === "string") printed.push(parts);
    else for (let i = parts.length - 1; i >= 0; i--) pending.push(parts[i]);
  }
  return Buffer.from(printed.join(""), "latin1");
}

function partsOf(term: Term): string | (Term | string)[] {
  const separated = (terms: readonly Term[]): (Term | string)[] =>
    terms.flatMap((each, i) => i > 0 ? [", ", each] : [each]);
  if (Array.isArray(term)) return isString(term) ? string(term) : ["[", ...separated(term), "]"];
  if (term instanceof Tuple) return ["{", ...separated(term.elements), "}"];
  if (term instanceof ImproperList) {
    return ["[", ...separated(term.elements), " | ", term.tail, "]"];
  }
  if (term instanceof TermMap) {
    return ["#{", ...[...term].flatMap(([key, value]) => [", ", key, " => ", value]).slice(1), "}"];
  }
  return leaf(term);
}

function leaf(term: Term): string {
  if (typeof term === "number") return Number.isInteger(term) ? String(term) : fixed(term);
  if (typeof term === "bigint") {
    const size = term < 0n ? -term : term;
    if (size < 2n ** 64n) return String(term);
    return `${term < 0n ? "-" : ""}16#${size.toString(16).toUpperCase()}`;
  }
  if (term instanceof Float) return fixed(term.value);
  if (term instanceof Uint8Array) return `#Bin<${firstBytes(term)}>`;
  if (term instanceof BitString) {
    const { bytes, bits } = term;
    if (bytes.length > BYTES_SHOWN) return `#Bits<${firstBytes(bytes)}>`;
    return `#Bits<${[...bytes.subarray(0, -1), `${bytes.at(-1)! >> (8 - bits)}:${bits}`]}>`;
  }
  if (term instanceof Pid) return `<${utf8(term.node.name)}.${term.id | 0}.${term.serial | 0}>`;
  if (term instanceof Port) return `#Port<${term.id}.${term.creation | 0}>`;
  if (term instanceof Ref) return `#Ref<${term.words.map((word) => word | 0).join(".")}>`;
  if (term instanceof Fun) {
    const { module, name, arity, closure } = term;
    if (!closure) return utf8(`fun ${module.name}:${name!.name}/${arity}`);
    const uniq = BigInt.asUintN(64, BigInt(closure.oldUniq));
    return utf8(`#Fun{${module.name}.${closure.index}.${uniq}}`);
  }
  const name = toAtom(term)?.name;
  // libei stops printing at a native record, and at an atom beyond Latin-1.
  if (name === undefined) return utf8(formatTerm(term));
  if (/^[a-z][\w@]*$/.test(name)) return name;
  return `'${/[\u0100-\uffff]/.test(name) ? utf8(name) : name}'`;
}

function utf8(text: string): string {
  return Buffer.from(text).toString("latin1");
}

function firstBytes(bytes: Uint8Array): string {
  return bytes.subarray(0, BYTES_SHOWN).join(",") + (bytes.length > BYTES_SHOWN ? ",..." : "");
}

/** Whether a BEAM sends this list as STRING_EXT. */
function isString(list: Term[]): list is number[] {
  return list.length > 0 && list.length <= LONGEST_STRING &&
    list.every((each) => typeof each === "number" && (each & 255) === each);
}

function string(bytes: number[]): string {
  const characters = bytes.map((byte) => {
    if (byte > 127 && SIGNED_CHAR) return `\\xffffff${byte.toString(16)}`;
    return byte >= 32 ? String.fromCharCode(byte) : `\\${ESCAPES[byte] ?? `x${byte.toString(16)}`}`;
  });
  return `"${characters.join("")}"`;
}

/** C's `%f`. */
function fixed(value: number): string {
  if (value < 0 || Object.is(value, -0)) return `-${fixed(-value)}`;
  if (Number.isInteger(value)) return `${BigInt(value)}.000000`;
  // Only an odd number of 128ths lies halfway. C rounds it to even, and toFixed rounds it up.
  const down = value.toFixed(7).slice(0, -1);
  return value * 128 % 2 === 1 && Number(down.at(-1)) % 2 === 0 ? down : value.toFixed(6);
}

/** One line of JSON: the term as `toJS` sees it, with every digit of an integer. */
export function printJson(term: Term): Uint8Array {
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };
  const json = JSON.stringify(toJS(term), function (this: Record<string, unknown>, key): unknown {
    // The holder has the value as it was before any toJSON.
    const value = this[key];
    if (typeof value === "bigint") return rawJSON(String(value));
    if (value instanceof Uint8Array) return Array.from(value);
    if (value instanceof BitString) return formatTerm(value);
    return [Pid, Port, Ref, Fun].some((kind) => value instanceof kind) ? String(value) : value;
  });
  return Buffer.from(`${json}\n`);
}
