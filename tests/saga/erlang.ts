// The Erlang participant of docs/project/formats.md, taken from the page.

import { decode, encode, type Node, type Pid, schema as s } from "../../mod.ts";
import type { Beam } from "../support/beam.ts";

/** An Erlang expression for a term, even one with pids. */
export const sourceOf = (term: unknown) => `binary_to_term(<<${encode(term).join()}>>)`;

export async function loadParticipant(beam: Beam): Promise<void> {
  const page = await Deno.readTextFile(new URL("../../docs/project/formats.md", import.meta.url));
  await beam.load(/```erlang\n(-module\(saga_participant\)[^`]*)```/.exec(page)![1]);
}

/** Starts one that writes to a log as a recorder does, through `node`. `code` sees R and C. */
export async function erlangParticipant(
  beam: Beam,
  node: Node,
  log: string[],
  name: string,
  code = "R",
): Promise<Pid> {
  const scribe = node.spawn(async (self) => {
    for await (const message of self) {
      const [from, line] = s.tuple(s.pid, s.text).fromTerm(message);
      log.push(line);
      self.send(from, true);
    }
  });
  return decode(
    await beam.evalBytes(`(fun() ->
      Names = #{committed => "commit ", cancelled => "compensate ", in_doubt => "inDoubt "},
      Pid = saga_participant:start(fun(R, C) -> ${code} end, fun(Outcome, R) ->
        ${sourceOf(scribe)} ! {self(), iolist_to_binary([maps:get(Outcome, Names), R])},
        receive true -> ok end
      end),
      register(${name}, Pid),
      term_to_binary(Pid)
    end)()`),
  ) as Pid;
}
