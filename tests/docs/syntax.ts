// A check for each kind of code block. Erlang and Elixir are judged by their own parsers.

import assert from "node:assert/strict";
import { validate } from "npm:dockerfile-utils@0.16";
import { parseAllDocuments } from "npm:yaml@2";
import manifest from "../../deno.json" with { type: "json" };
import type { Beam } from "../support/beam.ts";
import { run } from "../support/run.ts";
import type { Block } from "./pages.ts";
import { TYPED } from "./terminal.ts";

// A module is compiled. Any other block is functions, expressions or terms, with full stops between.
const CHECK_ERLANG = `
  {ok, Tokens, End} = erl_scan:string(unicode:characters_to_list(Code)),
  Split = fun Split([]) -> [];
              Split(Rest) ->
                {Part, After} = lists:splitwith(fun(T) -> element(1, T) =/= dot end, Rest),
                [Part ++ [{dot, End}] | Split(case After of [] -> []; _ -> tl(After) end)]
          end,
  Parts = Split(Tokens),
  case erl_parse:parse_form(hd(Parts)) of
    {ok, {attribute, _, module, _}} ->
      Forms = [begin {ok, Form} = erl_parse:parse_form(Part), Form end || Part <- Parts],
      {ok, _, _} = compile:forms(Forms, [return_errors]);
    _ ->
      [{ok, _} = case erl_parse:parse_form(Part) of
                   {error, _} -> erl_parse:parse_exprs(Part);
                   Parsed -> Parsed
                 end || Part <- Parts]
  end`;

const LOOKS_LIKE_CODE =
  /^(\$ |iex\S*> |\d+> |(deno|npx|npm|git|mix|erl|iex) [-a-z]|(import|export|const|await|defmodule) |-module\()/m;

/** Gives a function that rejects a block that is wrong, or of a kind that nothing checks. */
export function checker(erlang: Beam, elixir: Beam): (block: Block) => Promise<void> {
  const checks: Record<string, (text: string) => unknown> = {
    async erlang(text) {
      await erlang.bind("Code", new TextEncoder().encode(text));
      await erlang.eval(`(fun() -> ${CHECK_ERLANG} end)(), ok`);
    },
    async elixir(text) {
      await elixir.bind("code", new TextEncoder().encode(text));
      await elixir.eval("Code.string_to_quoted!(code); :ok");
    },
    async sh(text) {
      await run("bash", ["-n", "-c", text]);
      for (const [, task] of text.matchAll(/\bdeno\S* task ([\w:]+)/g)) {
        assert.ok(task in manifest.tasks, `deno.json has no task ${task}`);
      }
    },
    async console(text) {
      const [before, ...parts] = text.replaceAll("\\\n", "").split(TYPED);
      assert.equal(before, "", "it must start with a prompt: $, iex> or 1>");
      while (parts.length > 0) {
        const [prompt, line] = parts.splice(0, 3);
        await checks[prompt === "$" ? "sh" : prompt === "iex>" ? "elixir" : "erlang"](line);
      }
    },
    // Deno cannot resolve their npm imports, so it is told to pass over them. ssr_test.ts runs them.
    "jsx ignore": (text) =>
      run("bash", ["-c", '"$0" fmt --ext=jsx - <<< "$1"', Deno.execPath(), text]),
    // Queries, with empty lines between.
    promql(text) {
      const rules = text.split("\n\n").map((expr, at) => ({ record: `query${at}`, expr }));
      const file = JSON.stringify({ groups: [{ name: "manual", rules }] });
      return run("bash", ["-c", 'promtool check rules /dev/stdin <<< "$0"', file]);
    },
    json: JSON.parse,
    yaml: (text) => assert.deepEqual(parseAllDocuments(text).flatMap(({ errors }) => errors), []),
    dockerfile: (text) => assert.deepEqual(validate(text), []),
    text: (text) => assert.doesNotMatch(text, LOOKS_LIKE_CODE, "text is for output and diagrams"),
  };
  checks["js ignore"] = checks["jsx ignore"];
  return async ({ kind, text }) => {
    assert.ok(Object.hasOwn(checks, kind), `nothing checks a block of the kind "${kind}"`);
    await checks[kind](text);
  };
}
