import { type CNodeOptions, startCNode } from "../../src/cnode/mod.ts";
import { COOKIE } from "../support/beam.ts";

/** Starts a C node with a unique name on a test's EPMD. */
export function start(epmd: { port: number }, options?: Partial<CNodeOptions>) {
  return startCNode({
    name: `c_${crypto.randomUUID().slice(0, 8)}@127.0.0.1`,
    cookie: COOKIE,
    epmd: { port: epmd.port, embedded: false },
    ...options,
  });
}

/** Bounds a wait for something that must come. */
export const SOON = { timeout: 20_000 };
