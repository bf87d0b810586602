/**
 * Erlang's terms as JavaScript values, and the external term format that carries them.
 *
 * @module
 */

export { Atom, atom } from "./atom.ts";
export { decode, type DecodeOptions, encode, type EncodeOptions } from "./codec.ts";
export { equals } from "./equality.ts";
export { DecodeError, EncodeError } from "./errors.ts";
export { type FormatOptions, formatTerm } from "./format.ts";
export { type Closure, Fun } from "./fun.ts";
export { Pid, Port, Ref } from "./identifiers.ts";
export type { TermLimits } from "./limits.ts";
export { TermMap } from "./term_map.ts";
export { type Plain, toJS } from "./to_js.ts";
export {
  BitString,
  charlist,
  Float,
  float,
  ImproperList,
  NativeRecord,
  type Term,
  Tuple,
  tuple,
} from "./types.ts";
export type { Infer, Matcher, Schema } from "./matcher.ts";
export { compare, compareEncoded } from "./compare.ts";
export { type ChardataOptions, chardataToText, iolistSize, iolistToBytes } from "./iolist.ts";
export { encodedSize } from "./size.ts";
export type { TermHead } from "./head.ts";
export { TermReader, type TermReaderOptions } from "./term_reader.ts";
export { TermWriter, type TermWriterOptions } from "./term_writer.ts";
import "./inspect.ts";
export * as schema from "./schema/mod.ts";
export { SchemaError } from "./schema/error.ts";
export { TO_TERM } from "./walk.ts";
export type { PlainWith, ToJSOptions } from "./to_js.ts";
export { type ParseOptions, parseTerm } from "./parse.ts";
export { ParseError } from "./parse_error.ts";
export { type Pattern, pattern } from "./pattern.ts";
export type { Bindings } from "./pattern_types.ts";
export { term } from "./template.ts";
