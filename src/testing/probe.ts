import { AssertionError } from "node:assert";
import { brief } from "../process/errors.ts";
import type { Process, WaitOptions } from "../process/types.ts";
import { copyTerm, MATCH, NO_MATCH } from "../term/internal.ts";
import { equals, type Matcher, type Pid, type Schema, type Term } from "../term/mod.ts";
import { type Arrivals, EXPECT_TIME, timeoutOf } from "./arrivals.ts";

/**
 * A process whose messages the test expects, in the order in which they came. It traps exits. Each
 * `timeout` is in real time, and counts from when every process waits.
 */
export interface Probe {
  /** Its pid. */
  readonly pid: Pid;
  /** The process, in whose name the test can send, link and monitor. */
  readonly self: Process;
  /** Takes the next message, which must fit a pattern or a schema, and gives its bindings or value. */
  expect<T>(matcher: Matcher<T>, options?: WaitOptions): Promise<T>;
  /** Takes the next message, which must equal a value as a term. It waits 1000 ms by default. */
  expect(value: unknown, options?: WaitOptions): Promise<Term>;
  /** Fails if a message has come once every process waits, or comes within a timeout that is given. */
  expectNone(options?: WaitOptions): Promise<void>;
}

/** Makes a probe of a process. `explain` may throw the cause of a failure in its place. */
export function probeOf(self: Process, messages: Arrivals<Term>, explain: () => void): Probe {
  function fail(message: string): never {
    explain();
    throw new AssertionError({ message });
  }

  async function expect(expected: unknown, options: WaitOptions = {}): Promise<unknown> {
    const timeout = timeoutOf("expect", options, EXPECT_TIME);
    const matcher = MATCH in Object(expected) ? expected as Matcher<unknown> : undefined;
    const value = matcher ? null : copyTerm(expected);
    const wanted = matcher ? "a message that fits" : brief(value);
    if (!await messages.wait(timeout, options.signal)) {
      const why = self.signal.aborted ? "the probe has exited" : `none came in ${timeout} ms`;
      fail(`Expected ${wanted}, but ${why}`);
    }
    const message = messages.items.shift()!;
    const result = matcher ? matcher[MATCH](message) : equals(message, value) ? message : NO_MATCH;
    if (result !== NO_MATCH) return result;
    fail(`Expected ${wanted}, but got ${brief(message)}${mismatch(matcher, message)}`);
  }

  async function expectNone(options: WaitOptions = {}): Promise<void> {
    if (await messages.wait(timeoutOf("expectNone", options, 0), options.signal)) {
      fail(`Expected no message, but got ${messages.items.map(brief).join(", ")}`);
    }
    if (self.signal.aborted) fail("Cannot expect no message: the probe has exited");
  }

  return { pid: self.pid, self, expect: expect as Probe["expect"], expectNone };
}

// A schema can say where a term differs.
function mismatch(matcher: Partial<Schema<unknown>> | undefined, message: Term): string {
  try {
    matcher?.fromTerm?.(message);
    return "";
  } catch (error) {
    return `\n${error}`;
  }
}
