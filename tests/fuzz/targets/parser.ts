// `parseTerm` and the text of patterns.

import assert from "node:assert/strict";
import { equals, formatTerm, ParseError, parseTerm, pattern } from "../../../src/term/mod.ts";
import type { Target } from "../child.ts";
import { mutate } from "../mutate.ts";
import { sampleTerms } from "../seeds.ts";

const SYNTAX = String.raw`[1_000, -16#fF, 36#z, 2#1.1#e3, 1.0e-5, $a, $\n, $\^A, +(1), (a)]. % end
{'a\'b', "x\x{1F600}\101\x41" "more", ünï@code, fun lists:sum/1, [a | [b | c]]}
<<1:4/little-signed-integer-unit:8, "é"/utf8, 1.5:32/float, <<1:3>>/bits, $a/utf16, -1:70>>
#{a => #{[] => <<"k">>}, 1.0 => ~b(x\ty), {} => ~S|\|, ~"s" => <<<<1, 2>>:1/binary>>}
{A, _, [H | T] = L, #{key := V}, "pre" ++ R, <<N:8, B:N/binary, _/bits>>}`.split("\n");
const QUOTED = ['"""\n  two\r\n   lines\n  """', '~s""""\n\\x41"""\\\n""""'];
const WORDS = String.raw`{ } [ ] << >> #{ => := | , . : / - + ++ = ( ) " """ ' \ \x{ $ ~ % # _ e 0
  99999999999 1.0e400 /binary /float /utf32 -unit:256 fun end`.split(/\s+/)
  .concat("\n", "\0", "\ufeff", "\ufffc", "\ud800", "😀");

export function start(seed: number): Target {
  const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
  const written = [...SYNTAX, ...QUOTED].map((text) => encoder.encode(text));
  const printed = sampleTerms(seed).map((term) => encoder.encode(formatTerm(term)));
  return {
    feed(random) {
      let bytes = random.pick(random.oneIn(2) ? written : printed);
      const byWord = random.oneIn(3);
      if (!byWord) bytes = mutate(random, bytes, written);
      let text = decoder.decode(bytes);
      for (let more = byWord; more; more = random.oneIn(2)) {
        const at = random.below(text.length);
        text = text.slice(0, at) + random.pick(WORDS) + text.slice(at + random.below(3));
      }
      let term;
      try {
        if (random.oneIn(5)) return pattern(text) && "pattern";
        term = parseTerm(text, random.oneIn(8) ? { limits: { nesting: 2, integerSize: 4 } } : {});
      } catch (error) {
        if (error instanceof ParseError) return "refused";
        throw new Error(`Parsing ${JSON.stringify(text)}`, { cause: error });
      }
      const again = formatTerm(term, { maxLength: 10_000 });
      assert(again.length >= 9999 || equals(parseTerm(again), term), `${again} reads differently`);
      return "accepted";
    },
  };
}
