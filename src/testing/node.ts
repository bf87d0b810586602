import { AssertionError } from "node:assert";
import { check, checkInteger, checkOptions } from "../base/check.ts";
import { clock as realClock } from "../base/clock.ts";
import { setDeadline } from "../base/deadline.ts";
import { messageOf, reportOf } from "../base/values.ts";
import { HostedNode } from "../node/node.ts";
import type { NodeOptions } from "../node/options/options.ts";
import type { Node } from "../node/types.ts";
import { onCrash, spawnService, useClock } from "../process/internal.ts";
import type { Name, WaitOptions } from "../process/types.ts";
import { startNode } from "../start_node.ts";
import type { Term } from "../term/mod.ts";
import { Arrivals, EXPECT_TIME, timeoutOf } from "./arrivals.ts";
import { StoppedClock, type TestClock } from "./clock.ts";
import { type Probe, probeOf } from "./probe.ts";

/** Options of `startTestNode`. */
export interface TestNodeOptions extends Pick<NodeOptions, "limits" | "logger"> {
  /**
   * How long the node may stay open, in milliseconds of real time: 20,000 by default. Then it closes
   * and fails the test, which would otherwise wait for ever on a clock that stands still.
   */
  timeout?: number;
}

/** A node for one test. Closing it rejects with the error of any crash that was not expected. */
export interface TestNode extends Node {
  /** The clock of its processes. */
  readonly clock: TestClock;
  /** Starts a probe, under a name if one is given. */
  probe(name?: Name): Probe;
  /**
   * Takes the oldest crash, waiting 1000 ms of real time by default, and gives what was thrown. The
   * error's message must match `message`, if that is given.
   */
  expectCrash(message?: RegExp, options?: WaitOptions): Promise<unknown>;
}

/** Starts a node that has no network and needs no permission. Declare it with `await using`. */
export async function startTestNode(options: TestNodeOptions = {}): Promise<TestNode> {
  checkOptions("startTestNode", options, ["limits", "logger", "timeout"]);
  const { timeout = 20_000, ...rest } = options;
  checkInteger("timeout", timeout, 1);
  const node = await startNode({
    ...rest,
    name: "test@nohost",
    cookie: crypto.randomUUID(),
    connections: "inline",
    transport: { connect: () => Promise.reject(new Error("a test node has no network")) },
  });
  const root = HostedNode.selfOf(node);
  const closing = new AbortController();
  const clock = new StoppedClock(closing.signal);
  const crashes = new Arrivals<unknown>(clock);
  useClock(root, clock);
  onCrash(root, (error) => crashes.add(error));

  function throwCrashes(): void {
    const errors = crashes.items.splice(0);
    if (errors.length === 1) throw errors[0];
    if (errors.length > 1) throw new AggregateError(errors, errors.map(messageOf).join("\n"));
  }

  const closeNode = node.close.bind(node);
  function stop(why: Error): Promise<void> {
    closing.abort(why);
    // A child that will not stop is killed when its time is up, so time must pass.
    useClock(root, realClock);
    return closeNode();
  }

  const deadline = setDeadline({ timeout }, () => {
    const late = new Error(
      `The test node is still open after ${timeout} ms. Does the test wait for a timer, and not advance the clock?`,
    );
    crashes.add(late);
    // The test may wait for a promise that nothing will settle, and never come to close the node.
    node.logger.error(crashes.items.map(reportOf).join("\n"), { kind: "crash", error: late });
    stop(late);
  });

  async function close(): Promise<void> {
    await clock.settle();
    deadline[Symbol.dispose]();
    await stop(new Error("The test node has closed"));
    // What fails from now on has no test to fail, and must not be lost.
    onCrash(
      root,
      (error, pid) =>
        node.logger.error(`Process ${pid} failed: ${reportOf(error)}`, {
          kind: "crash",
          error,
          pid,
        }),
    );
    // If the test has thrown too, Deno shows a `SuppressedError` with the message of neither.
    for (const error of crashes.items) {
      node.logger.error(`Not expected: ${reportOf(error)}`, { kind: "crash", error });
    }
    throwCrashes();
  }

  function probe(name?: Name): Probe {
    closing.signal.throwIfAborted();
    const messages = new Arrivals<Term>(clock);
    const self = spawnService(root, async (self) => {
      for await (const message of self) messages.add(message);
    });
    self.trapExit();
    if (name !== undefined) self.register(name);
    return probeOf(self, messages, throwCrashes);
  }

  async function expectCrash(message = /(?:)/, options: WaitOptions = {}): Promise<unknown> {
    check(message instanceof RegExp, "The message of expectCrash", "a RegExp", message);
    const time = timeoutOf("expectCrash", options, EXPECT_TIME);
    if (!await crashes.wait(time, options.signal)) {
      throw new AssertionError({ message: `Expected a crash, but none came in ${time} ms` });
    }
    const error = crashes.items.shift();
    if (messageOf(error).search(message) >= 0) return error;
    throw new AssertionError({
      message: `Expected a crash that matches ${message}, but got ${reportOf(error)}`,
    });
  }

  return Object.assign(node, { clock, probe, expectCrash, close });
}
