// How a behaviour ends: `terminate`, one report unless the end is orderly, and the exit.

import { reportOf } from "../../base/values.ts";
import { brief, ExitError } from "../../process/errors.ts";
import { exitReasonOf, isOrderly } from "../../process/exception.ts";
import { reportCrash } from "../../process/internal.ts";
import type { Term } from "../../term/mod.ts";
import { labelOf, type Subject } from "./sys.ts";

/** Why a behaviour ends: it was told to stop, or something was thrown. */
export type Cause = { reason: Term } | { error: unknown };

/** The steps of an ending that are the behaviour's own. */
export interface Ending {
  /** What a report calls the behaviour. */
  title: string;
  /** The line of a report that says what it was handling, if anything. */
  last(): string | undefined;
  /** Runs the user's `terminate`. */
  terminate(reason: Term): unknown;
  /** Answers the call that stopped it. As in OTP that follows `terminate`, even a failed one. */
  reply?(): void;
  /** Runs last, if the reason is an orderly one. */
  orderly?(reason: Term): void;
}

/** Ends a behaviour's process. */
export async function end(subject: Subject, cause: Cause, ending: Ending): Promise<void> {
  const { self } = subject;
  // An exit signal or `self.exit` has ended it already, and then nothing more runs.
  if (self.signal.aborted) return;
  let reason = "error" in cause ? exitReasonOf(cause.error) : cause.reason;
  const lines = [
    "error" in cause ? `crashed: ${reportOf(cause.error)}` : `stopped: ${brief(reason)}`,
  ];
  // `terminate` may take the state apart.
  const state = isOrderly(reason) ? undefined : subject.view();
  const logged = subject.debug?.events ?? [];
  let thrown = "error" in cause ? cause : undefined;
  const failed = (step: string, error: unknown): void => {
    if (self.signal.aborted) return;
    reason = exitReasonOf(error);
    thrown ??= { error };
    lines.push(`Then ${step} failed: ${reportOf(error)}`);
  };
  let label = state === undefined ? undefined : await labelOf(self);
  try {
    await ending.terminate(reason);
  } catch (error) {
    failed("terminate", error);
    if (!self.signal.aborted) label ??= await labelOf(self);
  }
  // Nothing is awaited from here on, so a caller that has its reply finds the server gone.
  try {
    ending.reply?.();
  } catch (error) {
    failed("the reply", error);
  }
  if (state !== undefined || !isOrderly(reason)) {
    const last = ending.last();
    if (last !== undefined) lines.push(last);
    lines.push(`State: ${brief(state === undefined ? subject.view() : state)}`);
    if (logged.length > 0) lines.push("Log:", ...logged.map((event) => `  ${brief(event)}`));
    const report = `${ending.title} ${label ?? self.pid} ${lines.join("\n")}`;
    reportCrash(self, thrown ? thrown.error : new ExitError(reason, report), report);
  } else ending.orderly?.(reason);
  self.exit(reason);
}
