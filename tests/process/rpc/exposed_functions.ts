// What the tests of `expose` expose, on the node itself and on a group.

import { atom, ErlangError, ExitError, RpcError, tuple } from "../../../mod.ts";

export const add = (a: number, b: number) => a + b;
export const echo = (value: unknown) => value;
export const nothing = () => {};
export const inWorker = () => "postMessage" in globalThis;
export const unencodable = () => ({ rows: [NaN] });
export const shout = (text: string) => text.toUpperCase();

export async function addLater(a: number, b: number) {
  await new Promise((resolve) => setTimeout(resolve));
  return a + b;
}

export function explode(): never {
  throw new RangeError("too far ☃");
}

export async function explodeLater() {
  await Promise.resolve();
  explode();
}

export function raise(kind: unknown): never {
  if (kind === atom("error")) throw new ErlangError(tuple(atom("bad"), 1));
  if (kind === atom("exit")) throw new ExitError(atom("gone"));
  if (kind === atom("throw")) throw new RpcError("throw", atom("ball"));
  throw "just text";
}

// A meeting point: `take(key)` resolves once `put(key, value)` has been called.
const slots = new Map<unknown, PromiseWithResolvers<unknown>>();
const slot = (key: unknown) => slots.get(key) ?? slots.set(key, Promise.withResolvers()).get(key)!;
export const put = (key: unknown, value: unknown) => slot(key).resolve(value);
export const take = (key: unknown) => slot(key).promise.finally(() => slots.delete(key));
