// A state machine that lists its commands, so that a lost or a doubled one shows. As a program, it
// runs one member until its standard input closes: ledger.ts NODE FOLDER EPMD_PORT (MEMBER... | join)

import { atom, ErlangError, schema as s, startNode } from "../../mod.ts";
import { raftMember } from "../../src/raft/mod.ts";
import { COOKIE } from "../support/beam.ts";

export const schemas = {
  state: s.list(s.text),
  command: s.text,
  reply: s.integer,
  query: s.atom("all", "count"),
  answer: s.union(s.integer, s.list(s.text)),
};

export function ledger(path: string, members: string[] | "join", more = {}) {
  return raftMember({
    name: "ledger",
    path,
    members,
    schemas,
    init: () => [],
    apply(line, { state }) {
      if (line === "throw") throw new RangeError("no such line");
      if (line === "refuse") throw new ErlangError(atom("refused"));
      return state.push(line);
    },
    query: (what, { state }) => what === "all" ? state : state.length,
    electionTimeout: 200,
    ...more,
  });
}

if (import.meta.main) {
  const [name, folder, port, ...members] = Deno.args;
  const epmd = { port: Number(port), embedded: false };
  await using node = await startNode({ name, cookie: COOKIE, epmd, connections: "inline" });
  const founders = members[0] === "join" ? "join" : members;
  await node.start(ledger(`${folder}/${name}.db`, founders, { snapshotEvery: 200 }));
  await Deno.stdin.readable.pipeTo(new WritableStream());
}
