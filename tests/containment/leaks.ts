// A group's module that leaks in several ways.

import { setImmediate as turn } from "node:timers/promises";
import { genServer } from "../../mod.ts";

const kept = [];
const map = new Map();
let chain;

/** Each leaks about a megabyte. */
const LEAKS = {
  objects() {
    for (let i = 0; i < 25_000; i++) chain = { chain, i };
  },
  strings: () => kept.push(JSON.stringify("x".repeat(1e6))),
  array() {
    for (let i = 0; i < 125_000; i++) kept.push(i);
  },
  map() {
    for (let i = 0; i < 25_000; i++) map.set(map.size, i);
  },
  buffers: () => kept.push(new Uint8Array(1e6).fill(1)),
};

/** Each repeats a leak for ever. */
const PACES = {
  at_once(leak) {
    for (;;) leak();
  },
  async microtasks(leak) {
    for (;; await null) leak();
  },
  async turns(leak) {
    for (;; await turn()) leak();
  },
  timer: (leak) => new Promise(() => setInterval(leak, 1)),
};

const huge = () => kept.push(new Array(3e7).fill(0.5));

export function leaker() {
  return genServer({
    handleCall: ({ elements: [kind, pace] }) => PACES[pace.name]({ ...LEAKS, huge }[kind.name]),
  });
}

export function hoarder() {
  return genServer({
    async handleCall() {
      for (const local = [];; await null) local.push(Array(1e5).fill(0));
    },
  });
}

/** Holds 20 MB at a time, long enough for it to leave the young generation. */
export async function churn(megabytes) {
  for (let i = 0; i < megabytes; i++) {
    LEAKS[i % 2 ? "buffers" : "strings"]();
    if (kept.length > 20) kept.shift();
    await turn();
  }
  return kept.length;
}

export function double(n) {
  return 2 * n;
}
