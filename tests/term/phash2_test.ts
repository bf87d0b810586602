import assert from "node:assert/strict";
import { decode, formatTerm } from "../../mod.ts";
import { phash2 } from "../../src/term/phash2.ts";
import { startBeam } from "../support/beam.ts";

Deno.test("phash2 is the BEAM's", async () => {
  await using beam = await startBeam({ distributed: false });
  const pairs = decode(
    await beam.evalBytes(`
      Leaves = [0, 255, 256, 1.5, 2.0, -0.0, a, '', true, nil, a_rather_long_name, [], {}, #{},
                list_to_atom([233, 955]), <<1:3>>, <<1, 2, 3:7>>, self(), make_ref(),
                hd(erlang:ports()), fun lists:sort/1, "hello world", [1, 2 | 3],
                maps:from_list([{N, N} || N <- lists:seq(1, 40)])]
        ++ [S * (1 bsl B) + D || S <- [1, -1], B <- [1, 27, 32, 53, 64, 130], D <- [-1, 0]]
        ++ [list_to_binary(lists:seq(201, 200 + N)) || N <- lists:seq(0, 26)],
      Terms = [T || X <- Leaves, T <- [X, [X], {a, X}, [1, X, 2], [a | X], #{X => [X], k => 1}]],
      term_to_binary([[T, erlang:phash2(T, 1 bsl 32), erlang:phash2(T, 7)] || T <- Terms])`),
  );
  assert.ok(pairs.length > 400);
  for (const [term, hash, ofSeven] of pairs) {
    assert.deepEqual([phash2(term), phash2(term) % 7], [hash, ofSeven], formatTerm(term));
  }
});
