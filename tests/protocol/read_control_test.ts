import assert from "node:assert/strict";
import { atom, decode, formatTerm, type Term, tuple } from "../../mod.ts";
import { featuresOf, OFFERED } from "../../src/protocol/flags.ts";
import { FrameDecoder } from "../../src/protocol/frame_decoder.ts";
import { Kind, type Signal } from "../../src/protocol/signal.ts";
import { PROCESSES } from "../connection/helpers.ts";
import { startBeam } from "../support/beam.ts";
import { run, startCluster } from "../support/cluster.ts";
import { DEFAULT_LIMITS } from "../support/limits.ts";

// Each control message, its payload if it has one, and the signal: kind, from, to, ref and body.
const FORMS = [
  ["{1,A,B}", "", "link A B - -"],
  ["{2,'',B} {12,'',B,T}", "m", "message - B - m"],
  ["{3,A,B,m} {13,A,B,T,m}", "", "exit A B - m"],
  ["{4,A,B}", "", "unlink A B - 0"],
  ["{6,A,'',n} {16,A,'',n,T} {37,8,A,n}", "m", "message A n - m"],
  ["{7,A,B}", "", "groupLeader A B - -"],
  ["{8,A,B,m} {18,A,B,T,m}", "", "exit2 A B - m"],
  ["{19,A,n,R}", "", "monitor A n R -"],
  ["{20,A,B,R}", "", "demonitor A B R -"],
  ["{21,n,B,R,m}", "", "down n B R m"],
  ["{22,A,B} {23,A,B,T} {37,1,A,B} {37,2,A,B,T} {37,(1)bsl(70),A,B,x,y,z}", "m", "message A B - m"],
  ["{24,A,B} {25,A,B,T}", "m", "exit A B - m"],
  ["{26,A,B} {27,A,B,T} {37,16,A,B}", "m", "exit2 A B - m"],
  ["{28,A,B,R}", "m", "down A B R m"],
  [
    "{29,R,A,B,{m,f,1},[link]} {30,R,A,B,{m,f,1},[link],T}",
    "[x]",
    "spawnRequest A B R {m,f,[x],[link]}",
  ],
  ["{31,R,B,2,A} {32,R,B,2,A,T}", "", "spawnReply A B R 2"],
  ["{33,A,R} {34,A,R,T} {37,5,A,R}", "m", "message A R - m"],
  ["{35,18446744073709551615,A,B}", "", "unlink A B - 18446744073709551615"],
  ["{36,9,A,B}", "", "unlinkAck A B - 9"],
];

Deno.test("every form of control message is read, and a bad one is refused", async () => {
  await using beam = await startBeam({ distributed: false });
  const bound = await beam.evalBytes(`A = self(), B = whereis(init), R = make_ref(),
    T = {0, label, 1, A, 0}, term_to_binary([A, B, R])`);
  const names = new Map((decode(bound) as Term[]).map((term, i) => [formatTerm(term), "ABR"[i]]));
  const show = (term: unknown) =>
    term === undefined ? "-" : names.get(formatTerm(term)) ?? formatTerm(term).replaceAll(" ", "");
  const read = async (...terms: string[]) => {
    const frame = await beam.evalBytes(`(fun(F) -> <<(byte_size(F)):32, F/binary>> end)(
      iolist_to_binary([112 | [term_to_binary(X) || X <- [${terms.filter(Boolean)}]]]))`);
    const signals: Signal[] = [];
    new FrameDecoder(DEFAULT_LIMITS, featuresOf(OFFERED), (signal) => signals.push(signal)).read(
      frame,
      0,
      frame.length,
    );
    return signals.map(({ kind, from, to, ref, body }) => {
      const shown = kind === Kind.spawnRequest ? tuple(...Object.values(body)) : body;
      return [Object.keys(Kind)[kind], ...[from, to, ref, shown].map(show)].join(" ");
    });
  };
  for (const [controls, payload, signal] of FORMS) {
    for (const control of controls.split(" ")) {
      assert.deepEqual(await read(control, payload), [signal], control);
    }
  }
  assert.deepEqual(await read("{5}"), []);
  for (const bad of ["{}", "{9,A,B}", "{1,A}", "{1,A,n}", "{35,0,A,B}", "{19,A,B,n}"]) {
    await assert.rejects(read(bad), { code: "protocol" }, bad);
  }
});

Deno.test("what a BEAM sends under seq_trace, or with priority, acts as usual", async () => {
  await using cluster = await startCluster();
  const { beam, node, logs } = cluster;
  // With a group, the connection reads each control message as well.
  await node.startGroup(PROCESSES);
  node.expose("m", { id: (x: unknown) => x });
  await beam.eval("register(shell, self())");
  const newer =
    await beam.eval(`list_to_integer(erlang:system_info(otp_release)) >= 28`) === "true";
  const got = run(node, async (self) => {
    self.register("inbox");
    self.trapExit();
    self.send({ name: "shell", node: beam.name }, tuple(self.pid, self.alias()));
    const messages = [];
    for await (const message of self) {
      if (message === atom("done")) break;
      messages.push(formatTerm(message).replace(/<[^>]*>/, "P").replaceAll(" ", ""));
    }
    return messages;
  });
  const result = await beam.eval(`receive {Pid, Alias} -> ok end, Node = node(Pid),
    seq_trace:set_token(label, {any, <<"term">>}),
    Pid ! pid, {inbox, Node} ! name, Alias ! alias, exit(Pid, told),
    {_, Ref} = spawn_monitor(fun() -> link(Pid), exit(linked) end),
    receive {'DOWN', Ref, _, _, _} -> ok end,
    Result = erpc:call(Node, m, id, [42]),
    seq_trace:set_token([]),
    group_leader(self(), Pid),
    link(Pid), unlink(Pid), demonitor(monitor(process, Pid)),
    ${newer} andalso begin
      erlang:send(Alias, first, [priority]), erlang:send(Pid, second, [priority]),
      erlang:send({inbox, Node}, third, [priority]), erlang:exit(Alias, fourth, [priority])
    end,
    Pid ! done, Result`);
  assert.equal(result, "42");
  const priority = newer ? ["first", "second", "third", "{'EXIT',P,fourth}"] : [];
  const usual = ["pid", "name", "alias", "{'EXIT',P,told}", "{'EXIT',P,linked}"];
  assert.deepEqual(await got, [...usual, ...priority]);
  assert.deepEqual(logs, []);
});
