// The call that an exposed function is serving, wherever it runs: on a node, in a pool or behind a
// port. A function finds it through its scope. Nothing is watched until the signal is asked for.

import type { Pid } from "../../term/mod.ts";
import { type CurrentCall, currentScope, runIn, type Scope } from "../scope.ts";

/**
 * The call that the running code serves, also after an `await`, or undefined outside an exposed
 * function.
 *
 * ```ts
 * import { currentCall } from "@beamlet/node";
 *
 * export async function status(url: string): Promise<number> {
 *   return (await fetch(url, { method: "HEAD", signal: currentCall()?.signal })).status;
 * }
 * ```
 */
export function currentCall(): CurrentCall | undefined {
  return currentScope()?.call;
}

/** What watches for a call to be given up. */
export interface Releasable {
  release(): unknown;
}

/** A call as whatever serves it sees it. */
export abstract class ServedCall implements CurrentCall {
  #controller: AbortController | undefined;
  #watch: Releasable | undefined;
  #isOver = false;
  #abandoned: string | undefined;

  constructor(readonly caller: Pid | undefined) {}

  /** The scope that the function runs in. */
  protected abstract get scope(): Scope;

  /** Starts to look out for a reason to `abandon` the call. It is called at most once. */
  protected abstract watch(): Releasable | undefined;

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#isOver) this.#abort();
      else this.#watch = this.watch();
      if (this.#isOver) this.#watch?.release();
    }
    return this.#controller.signal;
  }

  /** Whether it has been answered or abandoned. */
  get isOver(): boolean {
    return this.#isOver;
  }

  protected get isAbandoned(): boolean {
    return this.#abandoned !== undefined;
  }

  /** Ends the call, whose signal then never aborts. Returns false if it was over already. */
  finish(): boolean {
    if (this.#isOver) return false;
    this.#isOver = true;
    this.#watch?.release();
    return true;
  }

  /** Ends the call and aborts its signal, unless it is over. */
  abandon(why: string): void {
    if (!this.finish()) return;
    this.#abandoned = why;
    this.#abort();
  }

  #abort(): void {
    const [controller, why] = [this.#controller, this.#abandoned];
    if (controller === undefined || why === undefined) return;
    const reason = new DOMException(`The call was abandoned: ${why}`, "AbortError");
    // The listeners are the function's code, whoever has brought the news.
    runIn(this.scope, () => controller.abort(reason));
  }
}

/** What a `ScopedCall` needs from whatever serves it. */
export interface CallServer {
  /** Answers the call with an error. */
  fail(error: unknown): void;
  /** Reports an error that came when there was no call left to fail. */
  log(error: unknown): void;
  /** As `ServedCall.watch`. */
  watch(call: ServedCall): Releasable | undefined;
}

/** A call that has no process of its own, and so is itself the scope of its function. */
export class ScopedCall extends ServedCall implements Scope {
  readonly call: CurrentCall = this;
  readonly #server: CallServer;
  #isAnswered = false;

  constructor(caller: Pid | undefined, server: CallServer) {
    super(caller);
    this.#server = server;
  }

  protected get scope(): Scope {
    return this;
  }

  protected watch(): Releasable | undefined {
    return this.#server.watch(this);
  }

  /** Takes the right to answer the call, which only the first to ask gets. */
  claimAnswer(): boolean {
    if (this.#isAnswered) return false;
    this.finish();
    return this.#isAnswered = true;
  }

  uncaught(error: unknown): void {
    if (this.#isAnswered) return this.#server.log(error);
    // The answer to an abandoned call reaches nobody, and the error must not be lost with it.
    if (this.isAbandoned) this.#server.log(error);
    this.#isAnswered = true;
    this.#server.fail(error);
    this.abandon("its code left an error uncaught");
  }
}

/** Runs a function as a `ScopedCall`, and settles with its outcome or its first uncaught error. */
export function runCall(
  caller: Pid | undefined,
  server: Omit<CallServer, "fail">,
  code: () => unknown,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const call = new ScopedCall(caller, { fail: reject, log: server.log, watch: server.watch });
    runIn(call, async () => await code()).then(
      (value) => call.claimAnswer() && resolve(value),
      (error) => call.claimAnswer() && reject(error),
    );
  });
}
