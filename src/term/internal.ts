// What the other layers use of terms, beyond the public API.

export { atomFromUtf8, toAtom, WIRE } from "./atom.ts";
export { AtomRefs } from "./atom_refs.ts";
export { moveBytes } from "./bytes.ts";
export { COMPRESSED, compressFrom, decodeWithin, inflate, inflateStart } from "./codec.ts";
export { copyTerm, lastCopySize } from "./copy.ts";
export { Decoder } from "./decoder.ts";
export { Encoder } from "./encoder.ts";
export { sameTerm } from "./equality.ts";
export {
  Bounds,
  type LimitRange,
  limitsWithin,
  mapRanges,
  TERM_LIMIT_RANGES,
  type TermLimits,
  WIDEST_LIMITS,
} from "./limits.ts";
export { MATCH, NO_MATCH } from "./matcher.ts";
export { isMisreadUtf16, MISREAD_UTF16 } from "./misread.ts";
export { elementsOf, fieldsOf } from "./types.ts";
