// The embedded EPMD, behind a listener in memory. A name that is held throughout must stay.

import assert from "node:assert/strict";
import { Registry } from "../../../src/epmd/registry.ts";
import { startEpmdServer } from "../../../src/epmd/server.ts";
import type { Target } from "../child.ts";
import { MemoryConn } from "../memory_conn.ts";
import { join, mutate, Random, sized, uint } from "../mutate.ts";

const text = (value: string) => new TextEncoder().encode(value);
const alive = (name: string, version: number) =>
  join([120, 9, 9, 77, 0], uint(version, 2), uint(5, 2), sized(text(name), 2), sized([1, 2], 2));
const REQUESTS = [alive("new", 6), alive("öld", 5), alive("held", 6)]
  .concat(["zheld", "znobody", "n", "d", "k", "sheld"].map(text));

export async function start(seed: number): Promise<Target> {
  let arrive: (conn: MemoryConn) => void;
  const accept = () => new Promise((resolve) => arrive = resolve);
  Deno.listen = (() => ({ addr: { hostname: "127.0.0.1", port: 1 }, accept })) as never;
  // The server takes any exception for a broken connection, so those of its table are noted here.
  let fault: unknown;
  const { answer } = Registry.prototype;
  Registry.prototype.answer = function (...args) {
    try {
      return answer.apply(this, args);
    } catch (error) {
      throw fault = error;
    }
  };
  await startEpmdServer({ port: 1, hostnames: ["127.0.0.1"] });
  const plain = new Random(seed, -1);
  arrive!(new MemoryConn(plain, sized(REQUESTS[2], 2), new Promise(() => {})));
  const ask = async (conn: MemoryConn) => {
    arrive(conn);
    await conn.closed;
    if (fault) throw fault;
    return conn.written;
  };
  const target: Target = {
    async feed(random) {
      const request = random.pick(REQUESTS);
      const bytes = random.oneIn(3)
        ? mutate(random, sized(request, 2), REQUESTS)
        : sized(mutate(random, request, REQUESTS), 2);
      const conn = new MemoryConn(random, bytes);
      if (random.oneIn(5)) conn.remoteAddr = { ...conn.localAddr, hostname: "192.0.2.1" };
      const [tag, result] = await ask(conn);
      return tag === undefined
        ? "ignored"
        : tag === 118 && result === 0
        ? "registered"
        : "answered";
    },
    async finish() {
      const names = await ask(new MemoryConn(plain, sized(text("n"), 2)));
      assert.equal(new TextDecoder().decode(names.subarray(4)), "name held at port 2313\n");
    },
  };
  return new Promise((resolve) => setImmediate(resolve, target));
}
