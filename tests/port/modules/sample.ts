// What the tests of the OTP application call.

import { writeSync } from "node:fs";
import process from "node:process";
import { atom, ErlangError, ExitError, schema, TO_TERM, tuple, typed } from "../../../mod.ts";
import { callErlang, instancePid, onMessage, send } from "../../../src/port/mod.ts";

export { callErlang as erlang, instancePid as pid, send };

export const echo = (value: unknown) => value;
export const kind = (value: unknown) => typeof value;
export const osPid = () => Deno.pid;
export const zeros = (size: number) => new Uint8Array(size);
export const repeat = typed(
  { args: [schema.text, schema.integer], result: schema.text },
  (text, count) => text.repeat(count),
);
export const custom = () => ({ [TO_TERM]: () => tuple(atom("point"), 1, 2) });
export const unencodable = () => Promise.resolve(Symbol());
export const env = (name: string) => Deno.env.get(name);
export const read = (file: string) => Deno.readTextFileSync(file);
export const exit = (status: number) => Deno.exit(status);

/** Exits, and leaves a child that lives for as long as a file does. */
export function leaveChild(file: string) {
  const args = ["eval", "setInterval(() => Deno.statSync(Deno.args[0]), 20)", file];
  new Deno.Command(Deno.execPath(), { args, stdin: "null", stderr: "null" }).spawn();
  Deno.exit(2);
}

export function fail(size = 1) {
  throw new RangeError("é".repeat(size));
}

export function raise(exits: boolean) {
  throw exits ? new ExitError(atom("bye")) : new ErlangError(atom("oops"));
}

// What follows from a module's top level belongs to no call.
const doom = Promise.withResolvers<void>();
doom.promise.then(() => {
  throw new TypeError("nobody awaits");
});

export function crash() {
  doom.resolve();
  return new Promise(() => {});
}

export function survive() {
  const { promise, resolve } = Promise.withResolvers();
  addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    setTimeout(resolve, 0, atom("survived"));
  }, { once: true });
  Promise.reject(new Error("handled"));
  return promise;
}

const held: (() => void)[] = [];
export const hold = (value: unknown) => new Promise((done) => held.push(() => done(value)));
export const holding = () => held.length;
export const release = () => held.splice(0).reverse().forEach((done) => done());

export async function countDown(n: number): Promise<number> {
  if (n === 0) return 0;
  const args = [instancePid(), atom("sample"), atom("countDown"), [n - 1]];
  return 1 + Number(await callErlang("deno", "call", args));
}

export const attempt = (module: string, fun: string, args: unknown[], timeout?: number) =>
  callErlang(module, fun, args, { timeout }).catch((error) => tuple(error.kind, error.reason));

export function forward(to: never) {
  onMessage((message) => {
    if (message === atom("bad")) throw new Error("a bad message");
    send(to, tuple(atom("got"), message));
  });
}

export async function print(text: string) {
  console.log(text, { a: 1 });
  process.stdout.write("node\n");
  await Deno.stdout.write(new TextEncoder().encode("deno\n"));
  console.error("to stderr");
}

export const printRaw = () => writeSync(1, "\0\0\0\x01raw output\n");

export function spin(to: never, size = 0) {
  send(to, tuple(atom("spinning"), Deno.pid, new Uint8Array(size)));
  for (;;);
}
