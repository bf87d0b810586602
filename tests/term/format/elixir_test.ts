import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import {
  atom,
  charlist,
  decode,
  encode,
  float,
  formatTerm,
  Fun,
  NativeRecord,
  Pid,
  Port,
  Ref,
  TermMap,
  tuple,
} from "../../../src/term/mod.ts";
import { startElixir } from "../../support/beam.ts";
import { deep, printable } from "./cases.ts";

const seed = 22;
const show = (value: unknown, options = {}) => formatTerm(value, { syntax: "elixir", ...options });
const range = (length: number) => Array.from({ length }, (_, i) => i);
const everywhere = (name: string) => {
  const key = atom(name);
  return [key, [tuple(key, 1)], new TermMap([[key, 1]])];
};

// Elixir writes a charlist with its sigil only from 1.15. A later one is given no help.
const INSPECT = `
  sigil = fn term, opts ->
    if is_list(term) and term != [] and opts.charlists == :infer and List.ascii_printable?(term),
      do: "~c" <> inspect(List.to_string(term)), else: Inspect.inspect(term, opts)
  end
  options = [limit: :infinity, printable_limit: :infinity, custom_options: [sort_maps: true]] ++
    if(Version.match?(System.version(), ">= 1.15.0"), do: [], else: [inspect_fun: sigil])`;

// Whether Enum.sort/1 leaves every map of a term in the order of its keys.
const SORTABLE = `
  sortable = fn
    f, [head | tail] -> f.(f, head) and f.(f, tail)
    f, tuple when is_tuple(tuple) -> f.(f, Tuple.to_list(tuple))
    f, map when is_map(map) ->
      pairs = Enum.sort(Map.to_list(map))
      pairs === Enum.sort_by(pairs, fn {key, _} -> %{key => 0} end) and f.(f, pairs)
    _, _ -> true
  end`;

// What Elixir 1.19 escapes and 1.14 does not.
const INVISIBLE =
  /[\u034f\xa0\u061c\u2000-\u200f\u2028-\u202e\u205f-\u2064\u2066-\u2069\ufff9-\ufffc]/g;
const escape = (char: string) =>
  `\\u${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}`;

Deno.test("the syntax elixir prints as inspect does", async (t) => {
  await using beam = await startElixir({ distributed: false });
  const current = await beam.eval(`Version.match?(System.version(), ">= 1.19.0")`) === "true";

  async function check(values: unknown[], strings = true) {
    await beam.bind("bytes", encode(values));
    const more = strings ? "[]" : "[charlists: :as_lists, binaries: :as_binaries]";
    const texts = decode(
      await beam.evalBytes(`${INSPECT}
      :erlang.term_to_binary(for t <- :erlang.binary_to_term(bytes), do: inspect(t, options ++ ${more}))`),
    ) as Uint8Array[];
    for (const [i, value] of values.entries()) {
      const text = new TextDecoder().decode(texts[i]);
      assert.equal(show(value, { strings }), current ? text : text.replace(INVISIBLE, escape));
    }
  }

  // sort_maps puts 2.0 before 3, which neither a map nor inspect without that option does.
  async function sortable(values: unknown[]) {
    await beam.bind("bytes", encode(values));
    const verdicts = decode(
      await beam.evalBytes(`${SORTABLE}
      :erlang.term_to_binary(for t <- :erlang.binary_to_term(bytes), do: sortable.(sortable, t))`),
    );
    return values.filter((_, i) => verdicts[i]);
  }

  const random = fc.sample(printable, { seed, numRuns: 2000 });
  // The others have an atom that is written differently on purpose, and are read back below.
  const usual = random.filter((value) => !/\\u(009F|FFFF)|Ā/.test(show(value, { strings: false })));
  const exact = current ? await sortable(usual) : usual;
  assert.ok(exact.length > 1500);
  await t.step("random terms", () => check(exact));
  await t.step("without strings", () => check(exact, false));

  await t.step("random terms read back", async () => {
    await beam.bind("bytes", encode(random.map((value) => tuple(show(value), value))));
    const wrong = await beam.eval(`for {text, term} <- :erlang.binary_to_term(bytes),
      {read, _} = Code.eval_quoted(Code.string_to_quoted!(text, warnings: false)),
      read !== term, do: text`);
    assert.equal(wrong, "[]");
  });

  await t.step("every character of Latin-1", () =>
    check(
      range(256).flatMap((code) => {
        const char = String.fromCharCode(code);
        const names = code < 128 || code >= 192 ? [char, `a${char}`, `A${char}b`] : [];
        return [char, [code], ...names.flatMap(everywhere)];
      }),
    ));

  await t.step("every further character of the first plane", () => {
    const codes = range(0xfffe).filter((code) => code > 0xff && (code < 0xd800 || code > 0xdfff));
    const line = (i: number) => String.fromCharCode(...codes.slice(64 * i, 64 * i + 64));
    return check(range(Math.ceil(codes.length / 64)).map(line));
  });

  await t.step("operators and aliases", () => {
    const signs = ["", ..."!%&*+-./:<=>@\\^|~{}"];
    const names = [
      ...new Set(signs.flatMap((a) => signs.flatMap((b) => signs.map((c) => a + b + c)))),
      ...`<<>> ..// Elixir Elixir.A Elixir.A.B_1 Elixir.a Elixir.A. Elixir.Elixir Elixir.Elixir.A
        Elixir.ElixirA Elixirs A.B nil true do when a? a?b a@b É #{`.split(/\s+/),
    ];
    return check(names.map((n) => [...everywhere(n), new Fun(atom(n), atom(n), 1)]));
  });

  await t.step("floats, keyword lists and interpolation", () => {
    const round = range(50).flatMap((e) =>
      [1, -12, 9007199254740994].map((d) => Number(`${d}e${e - 25}`))
    );
    const pair = tuple(atom("a"), [tuple(null, tuple(atom("b"), 1))]);
    return check([
      ...round.map(float),
      float(-0),
      [pair, pair],
      [pair, 1],
      "#{a}#",
      charlist("#{'\""),
    ]);
  });

  await t.step("structs and exceptions", async () => {
    await beam.eval("defmodule My.User do defstruct [:age, :name] end; :ok");
    const bytes = await beam.evalBytes(`:erlang.term_to_binary([struct(My.User, name: "é"),
      %ArgumentError{}, %{__struct__: :none}, %{:__struct__ => My.User, 1 => 2}])`);
    await check(decode(bytes) as unknown[]);
  });
});

Deno.test("identifiers name their node, and a native record its module", () => {
  const node = atom("a@h");
  assert.equal(
    show([new Pid(node, 85, 0, 1), new Ref(node, 1, [1, 2]), new Port(node, 7, 1)]),
    "[#PID<a@h.85.0>, #Reference<a@h.2.1>, #Port<a@h.7>]",
  );
  assert.equal(show(new NativeRecord(atom("geo"), atom("p"), [atom("x")], [1])), "#:geo.p<x: 1>");
});

Deno.test("maxLength keeps the beginning of Elixir's text", () => {
  const keys = range(40).map((i) => [atom(`k${i}`), "日本"] as const);
  const struct = new TermMap([...keys, [atom("__struct__"), atom("Elixir.A")]]);
  for (const value of [struct, keys.map((pair) => tuple(...pair)), "日".repeat(99)]) {
    for (const maxLength of range(90).slice(3)) {
      assert.equal(show(value, { maxLength }), `${show(value).slice(0, maxLength - 3)}...`);
    }
  }
});

Deno.test("Elixir's text of 100,000 levels", () => {
  const value = deep(50_000, 1, (x) => [tuple(atom("a"), x)]);
  assert.ok(show(value) === `${"[a: ".repeat(50_000)}1${"]".repeat(50_000)}`);
});
