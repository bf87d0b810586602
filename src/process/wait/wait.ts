// Waits: the promises that a process awaits, and the checks of their options.

import { offAbort, onAbort } from "../../base/abort.ts";
import { checkDuration, checkOptions, show } from "../../base/check.ts";
import { isInstance } from "../../base/values.ts";
import { FOLLOWERS_LOSE_CONTEXT } from "../../platform/uncaught.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { EncodeError } from "../../term/mod.ts";
import { ErlangError, QueueFullError } from "../errors.ts";
import { pacer } from "../pacer.ts";
import { runIn } from "../scope.ts";
import type { Alarm } from "../timers.ts";
import type { WaitOptions } from "../types.ts";
import { type Owner, Resource } from "./resource.ts";

/** The keys of `WaitOptions`. */
export const WAIT_OPTIONS: readonly string[] = ["timeout", "signal"];

/** Throws for bad options, for a signal that has aborted, and for a process that has exited. */
export function checkWait(
  owner: Owner,
  what: string,
  options: WaitOptions | undefined,
  known: readonly string[] = WAIT_OPTIONS,
): void {
  if (!owner.alive) throw owner.exitError;
  if (options !== undefined) checkWaitOptions(what, options, known);
}

/** Throws for bad options, and for a signal that has aborted. */
export function checkWaitOptions(
  what: string,
  options: WaitOptions,
  known: readonly string[] = WAIT_OPTIONS,
): void {
  checkOptions(what, options, known);
  if (options.timeout !== undefined) checkDuration(`The timeout of ${what}`, options.timeout);
  checkSignal(what, options.signal);
  options.signal?.throwIfAborted();
}

/** Throws unless `signal` is one or is left out. */
export function checkSignal(what: string, signal: unknown): void {
  if (signal === undefined || signal instanceof AbortSignal) return;
  throw new TypeError(`The signal of ${what} must be an AbortSignal, not ${show(signal)}`);
}

/** Checks the options of a wait that by default is for ever, and gives them as those of a call. */
export function waitForever(what: string, options: WaitOptions = {}): WaitOptions {
  checkWaitOptions(what, options);
  return { timeout: options.timeout ?? Infinity, signal: options.signal };
}

const WAIT_ERRORS = [ErlangError, ConnectionError, EncodeError, QueueFullError];

/**
 * Rejects with an error whose stack names the functions that await the result. V8 finds those by
 * following promises, so a wait that succeeds pays nothing.
 */
async function throwInCaller(error: Error): Promise<never> {
  // The wait's promise takes one turn to start following this one.
  await undefined;
  await undefined;
  const { stack } = error;
  Error.captureStackTrace(error);
  // Nothing awaits it, so the place where it was made says more.
  if (!error.stack?.includes("\n    at async ")) error.stack = stack;
  throw error;
}

/** A promise that a process waits for. A timeout, a signal or the process's exit also ends it. */
export abstract class Wait<T, O extends Owner = Owner> extends Resource<O> implements Alarm {
  due = 0;
  slot = -1;
  order = 0;
  readonly promise: Promise<T>;
  #resolve!: (value: T) => void;
  #reject!: (error: unknown) => void;
  readonly #signal: AbortSignal | undefined;

  constructor(owner: O, timeout: number, signal: AbortSignal | undefined) {
    super(owner);
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#signal = signal;
    if (signal) onAbort(signal, this);
    if (timeout !== Infinity) owner.timers.set(this, timeout);
  }

  /** The timeout has passed. */
  abstract onTimeout(): void;

  /** The signal has aborted. */
  handleEvent(): void {
    this.reject(this.#signal!.reason);
  }

  /** Ends the wait with a value. */
  resolve(value: T): void {
    if (!this.release()) return;
    if (!pacer.mustYield) return this.#resolve(value);
    pacer.later(() => this.owner.alive ? this.#resolve(value) : this.#fail(this.owner.exitError));
  }

  /** Ends the wait with an error. */
  reject(error: unknown): void {
    if (!this.release()) return;
    if (pacer.mustYield) pacer.later(() => this.#fail(error));
    else this.#fail(error);
  }

  // If nobody awaits the promise, that is the owner's mistake, and not that of whoever rejects it.
  #fail(error: unknown): void {
    runIn(this.owner, () => {
      if (!FOLLOWERS_LOSE_CONTEXT && this.#isOwn(error)) this.#resolve(throwInCaller(error) as T);
      else this.#reject(error);
    });
  }

  /** Whether an error was made for this wait. Others may hold any other, so its stack must stay. */
  #isOwn(error: unknown): error is Error {
    const { owner } = this;
    if (error === this.#signal?.reason || (!owner.alive && error === owner.exitError)) return false;
    return WAIT_ERRORS.some((kind) => isInstance<Error>(error, kind));
  }

  protected override released(): void {
    this.owner.timers.cancel(this);
    if (this.#signal) offAbort(this.#signal, this);
  }

  override orphaned(): void {
    this.reject(this.owner.exitError);
  }
}
