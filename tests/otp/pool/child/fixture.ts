// Functions that misbehave in a child process.

import { writeSync } from "node:fs";
import { currentCall } from "../../../../mod.ts";

export * from "../fixture.ts";

const held = [];
const pause = () => new Promise((resolve) => setTimeout(resolve, 5));
let gate = Promise.withResolvers<void>();
let waiting = 0;
let aborted = "no";

export const osPid = () => Deno.pid;
export const quit = () => Deno.exit(7);
export const caller = () => currentCall().caller;
export const waiters = () => waiting;
export const lastAbort = () => aborted;

export function leakHeap() {
  for (;;) held.push(new Array(10_000).fill(1.5));
}

export async function leakBuffers() {
  await pause();
  for (;;) held.push(new Uint8Array(2 ** 20).fill(1));
}

export function churn() {
  for (let i = 0; i < 1000; i++) held[0] = [new Uint8Array(2 ** 20).fill(1), new Array(50_000)];
  return true;
}

export async function wait() {
  waiting++;
  await gate.promise;
  waiting--;
  return true;
}

export function open() {
  gate.resolve();
  gate = Promise.withResolvers();
}

export function stray() {
  Promise.reject(new Error("stray"));
  return new Promise(() => {});
}

export const strayLater = () =>
  void pause().then(() => {
    throw new Error("too late");
  });

export async function untilAborted() {
  const { signal } = currentCall();
  aborted = "waiting";
  await new Promise((resolve) => signal.addEventListener("abort", resolve));
  aborted = signal.reason.name;
}

export function announceAndLoop() {
  console.log(`looping in ${Deno.pid}`);
  for (;;);
}

/** Prints in every way, and leaves a subprocess printing while the reply is written. */
export function noisy(value) {
  console.log("logged");
  writeSync(1, new Uint8Array([0xff, 0, 0, 0, 9, 10]));
  const script = "i=0; while [ $i -lt 20000 ]; do echo noise; i=$((i+1)); done";
  new Deno.Command("sh", { args: ["-c", script], stdin: "null" }).spawn();
  return value;
}
