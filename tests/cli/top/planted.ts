// The faults of docs/production/slow-calls.md. This is also the module of the group and of the pool.

import { existsSync } from "node:fs";
import { exposePool, genServer, supervisor } from "../../../mod.ts";

const never = () => new Promise(() => {});

/** Holds its isolate, without using the processor, until a file exists. */
export function blockUntil(path) {
  const file = typeof path === "string" ? path : new TextDecoder().decode(path);
  while (!existsSync(file)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  return true;
}

export const resizer = () => genServer({ handleCall: blockUntil });
export const thumbnails = () => genServer({ handleCall: () => true });
export const scanner = () => async (self) => {
  for await (const path of self) blockUntil(path);
};
export const page = never;

/** Starts a shop in which `stock` awaits, `resizer` blocks its group, and the pool `render` is full. */
export async function plant(node) {
  const images = await node.startGroup(import.meta.url);
  const checkout = genServer({
    handleCall: (request, { self }) => self.call("stock", request, { timeout: Infinity }),
  });
  const children = Object.entries({
    stock: genServer({ handleCall: never }),
    checkout,
    prices: genServer({ handleCall: () => 1, handleCast() {} }),
    thumbnails: images.behaviour("thumbnails"),
    resizer: images.behaviour("resizer"),
  }).map(([id, start]) => ({ id, name: id, start, shutdown: "brutal_kill" }));
  await node.start(supervisor({ children }), { name: "shop_sup" });
  const limits = { groups: 1, timeout: Infinity, queueTimeout: Infinity };
  const pool = await exposePool(node, "render", import.meta.url, limits);
  return { images, pool };
}
