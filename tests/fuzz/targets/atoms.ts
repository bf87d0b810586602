// A peer that never repeats an atom, to a node with a connection worker and a group. Each input is
// a thousand atoms: in headers, as keys of maps, as names that nobody has, and as nodes of pids.
// The cap on the heap holds in each isolate.

import assert from "node:assert/strict";
import { atom, encode, startNode } from "../../../mod.ts";
import { rawPeer } from "../../connection/raw_peer.ts";
import { drain, kept } from "../atom_probe.ts";
import type { Target } from "../child.ts";
import { join, uint } from "../mutate.ts";

const COOKIE = "fuzz";

export async function start(_seed: number, port: string): Promise<Target> {
  const name = "atoms@127.0.0.1";
  const node = await startNode({
    name,
    cookie: COOKIE,
    epmd: false,
    listen: { port: Number(port) },
  });
  const group = await node.startGroup(new URL("../atom_probe.ts", import.meta.url));
  await group.expose("probe", ["kept"]);
  const sinks = [node.spawn(drain()), await node.start(group.behaviour("drain"))];
  const peer = await rawPeer(node, COOKIE);
  peer.closed.then(() => assert.fail("the connection closed"));
  const [from, ...to] = [peer.pid, ...sinks].map((pid) => join(encode(pid).subarray(1)));
  let caughtUp = () => {};
  const marker = node.spawn(async (self) => {
    for await (const _ of self) caughtUp();
  });
  const mark = join([131, 68, 0, 104, 3, 97, 22], from, encode(marker).subarray(1), [106]);
  const ok = atom("ok");
  let held = atom("held 0");
  const encoder = new TextEncoder();
  return {
    async feed(_, index) {
      let count = 0;
      // The peer's own are bytes only, so that the node is the first to make each atom.
      const text = () => {
        const bytes = encoder.encode(`${index} ${count++}`.padEnd(index % 50 === 0 ? 250 : 0, "-"));
        return [bytes.length, ...bytes];
      };
      const fresh = () => [119, ...text()];
      const some = (size: number, make: (i: number) => number[]) =>
        Array.from({ length: size }, (_, i) => make(i)).flat();
      const frames = to.flatMap((sink) => [
        join(
          [131, 68, 100, ...new Array(50).fill(0x88 | index & 7), 0],
          some(100, (slot) => [slot, ...text()]),
          [104, 4, 97, 23, 88, ...fresh(), ...uint(1, 12)],
          sink,
          [104, 199, ...some(199, fresh)],
          [104, 4, ...some(4, () => [116, ...uint(45, 4), ...some(45, () => [...fresh(), 106])])],
        ),
        ...Array.from(
          { length: 20 },
          () => join([131, 68, 0, 104, 4, 97, 6], from, [119, 0, ...fresh(), 106]),
        ),
      ]);
      assert.equal(count, 1000);
      await Promise.all([peer.send(...frames, mark), new Promise<void>((it) => caughtUp = it)]);
      await node.processInfo(sinks[1], { timeout: Infinity });
      assert(atom("ok") === ok && atom(held.name) === held, "an atom lost its identity");
      if (index % 500 === 0) held = atom(`held ${index}`);
      return "taken";
    },
    // Each scheduler read 500 atoms of this input, after those that are kept for good. The 180 that
    // were keys may still be among the shapes of maps, and a few others in a cache.
    async finish() {
      for (const count of [kept(45), await node.rpc(name, "probe", "kept", [45])]) {
        assert(count < 300, `${count} old atoms are still kept`);
      }
    },
  };
}
