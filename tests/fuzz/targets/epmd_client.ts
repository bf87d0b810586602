// The EPMD client, against replies in memory.

import assert from "node:assert/strict";
import { listNames, lookUp, register } from "../../../src/epmd/client.ts";
import { EpmdError } from "../../../src/epmd/error.ts";
import type { Target } from "../child.ts";
import { MemoryConn } from "../memory_conn.ts";
import { join, mutate } from "../mutate.ts";

const EPMD = { hostname: "127.0.0.1", port: 1 };
const NAMES = join([0, 0, 0, 1], new TextEncoder().encode("name a at port 9\nname é at port 80\n"));
const FOUND = Uint8Array.of(119, 0, 9, 9, 77, 0, 0, 6, 0, 5, 0, 1, 97, 0, 0);
const hold = async () => (await register({ alive: "a", port: 9, hidden: true }, 1)).close();
const EXCHANGES: [Uint8Array, () => Promise<unknown>][] = [
  [FOUND, () => lookUp("a", EPMD)],
  [Uint8Array.of(119, 1), () => lookUp("a", EPMD)],
  [NAMES, () => listNames(EPMD)],
  [Uint8Array.of(118, 0, 1, 2, 3, 4), hold],
  [Uint8Array.of(121, 0, 0, 2), hold],
];
const REPLIES = EXCHANGES.map(([reply]) => reply);

export function start(): Target {
  let next: () => MemoryConn;
  Deno.connect = (() => Promise.resolve(next())) as never;
  return {
    async feed(random) {
      const [reply, request] = random.pick(EXCHANGES);
      const conns: MemoryConn[] = [];
      // A name that is not found is followed by a request for all names.
      next = () => {
        conns.push(new MemoryConn(random, mutate(random, conns[0] ? NAMES : reply, REPLIES)));
        return conns.at(-1)!;
      };
      const outcome = await request().then(() => "accepted", (error) => {
        // The client words any exception as a failure of the connection, so its cause counts too.
        const { cause } = error;
        if (!(error instanceof EpmdError) || (cause && cause.constructor !== Error)) throw error;
        return error.code;
      });
      assert(conns.every(({ isClosed }) => isClosed), "a connection was left open");
      return outcome;
    },
  };
}
