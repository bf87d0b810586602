import { schema as s, typed } from "@beamlet/node";
import { currentCall, send } from "@beamlet/node/port";

const never = () => new Promise(() => {});

export const same = (value) => value;
export const json = (value) => JSON.stringify(value, (_, v) => typeof v === "bigint" ? `${v}n` : v);
export const pid = () => Deno.pid;
export const double = typed({ args: [s.integer], result: s.integer }, (n) => 2 * n);

export class Shop {
  static rate = 2;
  static total(n) {
    return n * this.rate;
  }
  method() {}
}

export function fail() {
  const cause = new RangeError("the cause");
  throw Object.assign(new TypeError("it failed", { cause }), { code: "E_MINE" });
}

export async function stray() {
  Promise.reject(new Error("a stray one"));
  await never();
}

export function late() {
  setTimeout(() => Promise.reject(new Error("a late one")));
}

/** Tells `inbox` that it runs, and then why its signal aborts. */
export function wait(inbox) {
  const { signal } = currentCall();
  send(inbox, "waiting");
  return new Promise((resolve) =>
    signal.onabort = () => resolve(send(inbox, signal.reason.message))
  );
}

let open;
export const gated = (inbox) => (send(inbox, Deno.pid), new Promise((resolve) => open = resolve));
export const release = (value) => open(value);

export async function spin() {
  await null;
  for (;;);
}

export function block(inbox, time) {
  send(inbox, "blocking");
  return Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time);
}

export function leak() {
  for (const kept = [];;) kept.push(Array(1e5).fill(0));
}

export const exit = () => Deno.exit(3);

export async function* count(inbox, failAt) {
  try {
    for (let n = 1;; n++) {
      if (n === failAt) throw new Error("no more");
      send(inbox, n);
      yield n;
    }
  } finally {
    await new Promise((resolve) => setTimeout(resolve));
    send(inbox, "finally");
  }
}

export const chunks = (inbox) =>
  new ReadableStream({
    pull: (controller) => controller.enqueue(Uint8Array.of(255, 0)),
    cancel: () => send(inbox, "cancelled"),
  });

export async function* stall() {
  yield 1;
  await never();
}
