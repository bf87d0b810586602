// What the other layers use of terms, beyond the public API.

export { atomFromUtf8, toAtom } from "./atom.ts";
export { AtomRefs } from "./atom_refs.ts";
export { allocate, moveBytes } from "./bytes.ts";
export { COMPRESSED, compressFrom, inflate, inflateStart } from "./codec.ts";
export { copyTerm } from "./copy.ts";
export { Decoder } from "./decoder.ts";
export { Encoder } from "./encoder.ts";
export { sameTerm } from "./equality.ts";
export { MATCH, NO_MATCH } from "./matcher.ts";
export { elementsOf } from "./types.ts";
