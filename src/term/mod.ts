/**
 * Erlang's terms as JavaScript values, and the external term format that carries them.
 *
 * @module
 */

export { Atom, atom } from "./value/atom.ts";
export { decode, type DecodeOptions, encode, type EncodeOptions } from "./codec/codec.ts";
export { equals } from "./value/equality.ts";
export { DecodeError, EncodeError } from "./errors.ts";
export { type FormatOptions, formatTerm } from "./format/format.ts";
export { type Closure, Fun } from "./value/fun.ts";
export { Pid, Port, Ref } from "./value/identifiers.ts";
export type { TermLimits } from "./limits.ts";
export { TermMap } from "./value/term_map.ts";
export { type Plain, toJS } from "./value/to_js.ts";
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
} from "./value/classes.ts";
export type { Infer, Matcher, Schema } from "./matcher.ts";
export { compare, compareEncoded } from "./value/compare.ts";
export { type ChardataOptions, chardataToText, iolistSize, iolistToBytes } from "./value/iolist.ts";
export { encodedSize } from "./codec/size.ts";
export type { TermHead } from "./codec/head.ts";
export { TermReader, type TermReaderOptions } from "./codec/term_reader.ts";
export { TermWriter, type TermWriterOptions } from "./codec/term_writer.ts";
import "./format/inspect.ts";
export * as schema from "./schema/mod.ts";
export { SchemaError } from "./schema/error.ts";
export { TO_TERM } from "./value/walk.ts";
export type { PlainWith, ToJSOptions } from "./value/to_js.ts";
export { type ParseOptions, parseTerm, parseTerms, term } from "./parse/parse.ts";
export { ParseError } from "./errors.ts";
export { type Pattern, pattern } from "./pattern/pattern.ts";
export type { Bindings } from "./pattern/pattern.ts";
