// What a connection refuses once the handshake is done, and that it harms no other.

import assert from "node:assert/strict";
import { deflateSync } from "node:zlib";
import { encode, term } from "../../mod.ts";
import { featuresOf, OFFERED } from "../../src/protocol/flags.ts";
import { FrameDecoder } from "../../src/protocol/frame_decoder.ts";
import { PROCESSES } from "../connection/helpers.ts";
import { echo } from "../connection/processes.ts";
import { lossOf, rawPeer } from "../connection/raw_peer.ts";
import { fragment, plainFrame, streamOf } from "../fuzz/frame_seeds.ts";
import { join, uint } from "../fuzz/mutate.ts";
import { PLACEMENTS, run, startCluster } from "../support/cluster.ts";
import { DEFAULT_LIMITS } from "../support/limits.ts";

const limits = {
  nesting: 50,
  integerSize: 100,
  elements: 5000,
  newAtoms: 500,
  inflatedSize: 10_000,
  unfinishedMessages: 20,
  unfinishedBytes: 500_000,
};

/** Erlang for a term of size N, a size that passes, and one that is past the limit. */
const FROM_A_BEAM = {
  nesting: ["lists:foldl(fun(_, T) -> [T] end, a, lists:seq(1, N))", 49, 50],
  integerSize: ["(1 bsl (8 * N)) - 1", 100, 101],
  elements: ["lists:duplicate(N, [])", 4998, 4999],
  newAtoms: [
    "[list_to_atom(integer_to_list(rand:uniform(1 bsl 99))) || _ <- lists:seq(1, N)]",
    500,
    800,
  ],
  unfinishedBytes: ["binary:copy(<<1>>, N)", 400_000, 700_000],
};

/** Streams that break the protocol, given the start of a send, and the words for each. */
function malformed(send: Uint8Array, pid, to): [RegExp, ...Uint8Array[]][] {
  const start = send.subarray(2);
  const packed = (size, bytes) => join(send, [80], uint(size, 4), bytes);
  const begun = Array.from({ length: 21 }, (_, i) => fragment(true, i, 2, start));
  return [
    [/an unknown frame/, Uint8Array.of(1, 2, 3)],
    [/an unknown control message/, plainFrame([term`{99, ${pid}, ${to}}`])],
    [/lacks a pid/, plainFrame([term`{22, nobody, ${to}}`, 1])],
    [/cut short/, send],
    [/255 is not the tag of any term/, join(send, [255])],
    [/the empty cache slot 9/, join([131, 68, 1, 0, 9], send.subarray(3), [106])],
    [/an atom that is not UTF-8/, join([131, 68, 1, 8, 9, 1, 255], send.subarray(3), [106])],
    [/a signal in the name of/, plainFrame([term`{1, ${to}, ${to}}`])],
    [/out of sequence/, fragment(false, 1, 1, [106])],
    [/out of sequence/, fragment(true, 1, 3, start), fragment(false, 1, 1, [106])],
    [/does not inflate/, packed(9, [1, 2, 3])],
    [/limits.inflatedSize is 10000/, packed(10_001, deflateSync(new Uint8Array(10_001)))],
    [/more than 20 messages at once, which is limits.unfinishedMessages/, ...begun],
  ];
}

for (const connections of PLACEMENTS) {
  Deno.test(`a bad frame closes its own connection and no other (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections, node: { limits } });
    const { beam, node, logs } = cluster;
    const bystander = await cluster.startNode();
    await bystander.connect(node.name);
    let bystanderLost: string | undefined;
    lossOf(bystander, node.name).then((why) => bystanderLost = why, () => {});
    const echoes = { main: await node.start(echo(), { name: "main" }) };
    const stillServes = (to) =>
      run(bystander, async (self) => {
        self.send(to, term`{${self.pid}, hi}`);
        assert.deepEqual(encode(await self.receive()), encode(term`{${to}, hi}`));
      });

    // Until there is a group, a connection does not read control messages itself.
    for (const name of ["main", "group"]) {
      if (name === "group") {
        const group = await node.startGroup(PROCESSES);
        echoes.group = await node.start(group.behaviour("echo"), { name });
      }
      const to = echoes[name];
      await t.step(`frames for ${name} that break the protocol`, async () => {
        for (let i = 0;; i++) {
          await using peer = await rawPeer(node);
          const send = plainFrame([term`{22, ${peer.pid}, ${to}}`]);
          const [words, ...frames] = malformed(send, peer.pid, to)[i] ?? [];
          if (!words) break;
          const lost = lossOf(node, peer.name);
          peer.send(...frames);
          assert.match(await lost, words);
          await peer.closed;
          await stillServes(to);
        }
      });
      await t.step(`terms for ${name} from a BEAM, at each limit and past it`, async () => {
        for (const [limit, [code, within, past]] of Object.entries(FROM_A_BEAM)) {
          const exchange = (n) =>
            beam.eval(
              `(fun(N) -> T = ${code}, Node = '${node.name}', M = monitor(process, {${name}, Node}),
              {${name}, Node} ! {self(), T},
              receive {_, T} -> demonitor(M), back; {'DOWN', M, _, _, Why} -> Why end end)(${n})`,
            );
          assert.equal(await exchange(within), "back", limit);
          const lost = lossOf(node, beam.name);
          assert.equal(await exchange(past), "noconnection", limit);
          assert.match(await lost, new RegExp(`limits\\.${limit}`));
          await stillServes(to);
        }
      });
    }

    await t.step("unfinished bytes count together, whichever scheduler they are for", async () => {
      await using peer = await rawPeer(node);
      const lost = lossOf(node, peer.name);
      const starts = Object.values(echoes).map((to) =>
        plainFrame([term`{22, ${peer.pid}, ${to}}`])
      );
      peer.send(
        ...starts.map((it, i) =>
          fragment(true, i, 2, join(it.subarray(2), new Uint8Array(300_000)))
        ),
      );
      assert.match(await lost, /limits.unfinishedBytes is 500000/);
    });
    await t.step(
      "the limits do not hold between a node's own schedulers",
      () =>
        run(node, async (self) => {
          self.send(echoes.group, term`{${self.pid}, ${new Array(6000).fill(1n << 900n)}}`);
          assert.equal((await self.receive()).elements[1].length, 6000);
        }),
    );
    await t.step("an argument of a spawn may go on in later fragments", async () => {
      const request =
        `spawn_request('${node.name}', erpc, other, [binary:copy(<<1>>, 200000)], [monitor])`;
      const reason = `receive {'DOWN', Id, _, _, {Why, _}} -> Why; {'DOWN', Id, _, _, Why} -> Why;
        {spawn_reply, Id, error, Why} -> Why end`;
      assert.equal(await beam.eval(`(fun(Id) -> ${reason} end)(${request})`), "undef");
    });

    assert.deepEqual(
      logs.filter((line) => !/Lost the connection to |is not exposed/.test(line)),
      [],
    );
    assert.equal(bystanderLost, undefined);
  });
}

Deno.test("fragments that promise much get little memory before it comes", () => {
  const inbox = new FrameDecoder(
    { ...DEFAULT_LIMITS, unfinishedMessages: 200 },
    featuresOf(OFFERED),
    () => {},
  );
  const read = (frame: Uint8Array) => inbox.read(streamOf([frame]), 0, frame.length + 4);
  const before = Deno.memoryUsage().external;
  for (let i = 0; i < 200; i++) read(fragment(true, i, 2 ** 40, [0, 104]));
  assert(Deno.memoryUsage().external - before < 200 * 2 ** 20);
  assert.throws(() => read(fragment(true, 200, 2, [0, 104])), /limits.unfinishedMessages/);
});
