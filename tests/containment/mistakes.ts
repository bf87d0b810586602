// The module of the groups and the pools in `mixed_test.ts`.

import { genServer } from "../../mod.ts";

export { leaker } from "./leaks.ts";

const never = () => new Promise(() => {});

const MISTAKES = {
  rejection: () => void Promise.reject(new Error("a forgotten await")),
  own_timer: (self) => self.setTimeout(() => JSON.parse("{"), 1),
  timer: () => setTimeout(() => JSON.parse("{"), 1),
  stuck() {},
};

/** Makes the mistake that it is called with, and never answers. */
export const careless = () =>
  genServer({ handleCall: (kind, { self }) => (MISTAKES[kind.name](self), never()) });

export const echo = () => genServer({ handleCall: (request) => request });

export async function spin() {
  await null;
  for (;;);
}

export const nap = () => new Promise((resolve) => setTimeout(resolve, 50, 1));
