/**
 * A node for tests: a crash fails the test, the test advances the clock, and probes expect messages.
 *
 * ```ts
 * import { startTestNode } from "@beamlet/node/testing";
 *
 * await using node = await startTestNode();
 * const probe = node.probe();
 * probe.self.sendAfter(60_000, probe.pid, "late");
 * await node.clock.advance(60_000);
 * await probe.expect("late");
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export type { TestClock } from "./clock.ts";
export { startTestNode, type TestNode, type TestNodeOptions } from "./node.ts";
export type { Probe } from "./probe.ts";
