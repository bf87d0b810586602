// Processes that flood and are flooded, for the main isolate and for groups.

import { setTimeout as delay } from "node:timers/promises";
import { atom, genServer, tuple } from "../../../mod.ts";

/** Takes `count` messages `{N, _}`, and throws unless they are in order. */
export async function take(self, count) {
  for (let n = 1; n <= count; n++) {
    const [got] = (await self.receive()).elements;
    if (got !== n) throw new Error(`message ${got} came in place of ${n}`);
  }
}

/** Sends `count` messages `{N, Bytes}`, awaiting room before each. */
export async function pour(self, to, count, size) {
  const bytes = new Uint8Array(size);
  for (let n = 1; n <= count; n++) {
    await self.room(to);
    self.send(to, tuple(n, bytes));
  }
}

// The gate is no message, so the process waits for nothing that the node knows of.
async function gate(self, name) {
  while (self.whereis(atom(new TextDecoder().decode(name))) === undefined) await delay(10);
}

/** Takes nothing until the name `gateName` is registered, and then all. */
export const sink = (gateName, count) => async (self) => {
  await gate(self, gateName);
  await take(self, count);
};

/** Floods an address. */
export const source = (to, count, size) => (self) => pour(self, to, count, size);

/** Passes `count` messages on. */
export const forwarder = (to, count) => async (self) => {
  for (let n = 0; n < count; n++) {
    const message = await self.receive();
    await self.room(to);
    self.send(to, message);
  }
};

/** Floods the process that has a name, and only then takes what that has sent. */
export const rival = (other, count, size) => async (self) => {
  while (self.whereis(other) === undefined) await delay(1);
  await pour(self, other, count, size);
  await take(self, count);
};

/** A server that asks a node for its name on each call. */
export const asker = (node) =>
  genServer({ init: () => ({}), handleCall: (_, { self }) => self.rpc(node, "erlang", "node") });

/** Ends its worker. */
export const crash = () => () => Deno.exit();

/** Holds its isolate, without using a core, from its first message on. */
export const hog = () => async (self) => {
  await self.receive();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15_000);
};
