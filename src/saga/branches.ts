// The steps that one starter, or one running step, has started and not yet heard the result of.

import { checkFunction, checkOptions, show } from "../base/check.ts";
import { nameOf } from "../process/atoms.ts";
import { ErlangError } from "../process/errors.ts";
import { checkSchema } from "../process/rpc/typed.ts";
import type { Process, ProcessAddress } from "../process/types.ts";
import { copyTerm } from "../term/internal.ts";
import { Atom, formatTerm, Pid, type Term, Tuple } from "../term/mod.ts";
import type { StepOptions, Transaction } from "./types.ts";

/** Where the steps go. */
export interface Trunk {
  /** Starts a step, whose interim results and result will come with `tag`. */
  start(tag: number, to: Term, request: Term): void;
  /** Cancels the transaction because of an exception. */
  abort(error: unknown): void;
}

interface Branch extends PromiseWithResolvers<unknown> {
  readonly options: StepOptions<unknown>;
}

/** Gives `step` and `signal` to a starter or to a step's `run`. */
export class Branches {
  readonly #waiting = new Map<Term, Branch>();
  readonly #stopping = new AbortController();
  readonly signal: AbortSignal = this.#stopping.signal;
  #tags = 0;
  #closed = false;

  constructor(readonly self: Process, readonly trunk: Trunk) {
    self.signal.addEventListener("abort", () => this.#reject(self.signal.reason));
  }

  // Mistakes throw at once: in a promise that is left alone, nobody would see them.
  readonly step = ((to, request, options: StepOptions<unknown> = {}) => {
    checkOptions("step", options, ["request", "result", "onInterim"]);
    checkSchema("request", options.request);
    checkSchema("result", options.result);
    checkFunction("The option onInterim", options.onInterim);
    if (this.#closed) {
      throw new TypeError("Cannot start a step: the function that was given `step` has ended");
    }
    const address = this.#address(to);
    const term = copyTerm(options.request ? options.request.toTerm(request) : request);
    const branch = { ...Promise.withResolvers(), options };
    // A step's promise may be left unawaited: the outcome gives the cause of its rejection.
    branch.promise.catch(() => {});
    if (this.signal.aborted) {
      branch.reject(this.signal.reason);
    } else {
      this.#waiting.set(++this.#tags, branch);
      this.trunk.start(this.#tags, address, term);
    }
    return branch.promise;
  }) as Transaction["step"];

  /** Refuses further steps. */
  close(): void {
    this.#closed = true;
  }

  /** Hands over an interim result. */
  interim(tag: Term, value: Term): void {
    const onInterim = this.#waiting.get(tag)?.options.onInterim;
    if (onInterim) (async () => await onInterim(value))().catch((error) => this.trunk.abort(error));
  }

  /** Hands over a result. */
  result(tag: Term, value: Term): void {
    const branch = this.#waiting.get(tag);
    if (branch === undefined) return;
    this.#waiting.delete(tag);
    try {
      branch.resolve(branch.options.result ? branch.options.result.fromTerm(value) : value);
    } catch (error) {
      branch.reject(error);
      this.trunk.abort(error);
    }
  }

  /** Aborts the signal and rejects what waits. */
  stop(reason: Term): void {
    const why = formatTerm(reason, { maxLength: 500 });
    this.#reject(new ErlangError(reason, `The transaction is cancelled: ${why}`));
  }

  #reject(error: unknown): void {
    this.#stopping.abort(error);
    for (const branch of this.#waiting.values()) branch.reject(error);
    this.#waiting.clear();
  }

  // A name means this node, which need not be the coordinator's.
  #address(to: ProcessAddress): Term {
    if (to instanceof Pid) return to;
    if (typeof to === "string" || to instanceof Atom) {
      return new Tuple([nameOf("The name", to), this.self.pid.node]);
    }
    if (typeof to === "object" && to !== null && "name" in to && "node" in to) {
      return new Tuple([nameOf("The name", to.name), nameOf("The node", to.node)]);
    }
    throw new TypeError(`Cannot start a step: ${show(to)} is not a pid, a name or { name, node }`);
  }
}
