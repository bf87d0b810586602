// What the other layers use of terms, beyond the public API.

export { atomFromUtf8, toAtom, WIRE } from "./value/atom.ts";
export { AtomRefs } from "./codec/atom_refs.ts";
export { copyBytes, moveBytes } from "./value/bytes.ts";
export { COMPRESSED, compressFrom, decodeWithin, inflate, inflateStart } from "./codec/codec.ts";
export { copyTerm, lastCopySize } from "./value/copy.ts";
export { Decoder } from "./codec/decoder.ts";
export { Encoder } from "./codec/encoder.ts";
export { sameTerm } from "./value/equality.ts";
export {
  type LimitRange,
  limitsWithin,
  pastLimit,
  TERM_LIMIT_RANGES,
  type TermLimits,
  USUAL_LIMITS,
  WIDEST_LIMITS,
} from "./limits.ts";
export { textOf } from "./value/text.ts";
export { MATCH, NO_MATCH } from "./matcher.ts";
export { isMisreadUtf16, MISREAD_UTF16 } from "./misread.ts";
export { elementsOf, fieldsOf } from "./value/classes.ts";
export { constantsOf, type Path, termAt } from "./pattern/constants.ts";
export { REFUSED_CLASS, relativeTo, relativeToArgument } from "./value/walk.ts";
export { newProcessPid } from "./value/identifiers.ts";
export { copyJsonData } from "./value/json_data.ts";
export { keepPid, PID_MAKERS } from "./value/pid_table.ts";
