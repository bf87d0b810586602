// The API of sagas, as users see it.

import type { Process, ProcessAddress, Sender, WaitOptions } from "../process/types.ts";
import type { Pid, Schema, Term } from "../term/mod.ts";

/** Options of `transaction`. Its `timeout`, 60000 ms by default, and its `signal` cancel it. */
export interface TransactionOptions extends WaitOptions {
  /** How deep steps may nest. The starter's own steps are hop 1. The default is 32. */
  maxHops?: number;
  /** Has every step vote before any commits, so that none commits while another cancels. */
  twoPhase?: boolean;
  /** How long to wait for a step to stop, compensate, commit or find the outcome: 5000 ms by default. */
  settleTimeout?: number;
}

/** Options of `step`. */
export interface StepOptions<Result = Term, Request = unknown> {
  /** Checks the request and converts it to a term. */
  request?: Schema<Request>;
  /** Checks the result and converts it. If it does not fit, the transaction is cancelled. */
  result?: Schema<Result>;
  /** Takes each interim result of the step. An exception in it cancels the transaction. */
  onInterim?: (value: Term) => unknown;
}

/** A transaction, as its starter and its running steps see it. */
export interface Transaction {
  /** Its id, which is unique and the same for all its steps. */
  readonly id: string;
  /** The process that coordinates it. */
  readonly coordinator: Pid;
  /** Aborts when the transaction is cancelled, with an `ErlangError` that has the reason. */
  readonly signal: AbortSignal;
  /**
   * Runs a step and resolves with its result, or rejects if the transaction is cancelled first. The
   * promise may be left alone: the transaction waits for every step.
   */
  readonly step: <Result = Term, Request = unknown>(
    to: ProcessAddress,
    request: NoInfer<Request>,
    options?: StepOptions<Result, Request>,
  ) => Promise<NoInfer<Result>>;
}

/** A step that did not confirm the outcome. */
export interface Unsettled {
  /** Its participant: a pid, or `{Name, Node}`. */
  readonly participant: Term;
  /** Its request. */
  readonly request: Term;
  /** `timeout`, `{down, Reason}`, `{error, Reason}` or `coordinator_down`. */
  readonly reason: Term;
}

/** How a transaction ended. It is `in_doubt` if "commit" was sent and no step confirmed it. */
export type Outcome<Value> =
  & { readonly id: string; readonly unsettled: Unsettled[] }
  & (
    | { readonly status: "committed"; readonly value: Value }
    | { readonly status: "in_doubt"; readonly value: Value }
    | {
      readonly status: "cancelled";
      /** Why, as a term. */
      readonly reason: Term;
      /** What the starter's function threw, or the reason of the signal, if that is why. */
      readonly cause: unknown;
    }
  );

/** What every callback of a step is given. */
export interface StepContext<State, Request = Term> {
  /** The id of the transaction. */
  readonly id: string;
  /** The step's own process, for calls and messages. */
  readonly self: Sender & { readonly pid: Pid };
  /** What `init` returned. All steps of the participant share it. */
  readonly state: State;
  /** The step's request. */
  readonly request: Request;
  /** Aborts when the callback should give up. */
  readonly signal: AbortSignal;
}

/** What `run` is given. */
export interface RunContext<State, Request = Term>
  extends StepContext<State, Request>, Transaction {
  /** How deep this step is. The starter's own steps are hop 1. */
  readonly hop: number;
  /** Whether `prepare` comes before `commit`. */
  readonly twoPhase: boolean;
  /** Milliseconds until the deadline, too high by the time that the request took to come. */
  readonly timeLeft: () => number;
  /** Sends an interim result to whoever started this step. */
  readonly interim: (value: unknown) => void;
}

/**
 * The callbacks of a participant. Each may be async, and those of different steps overlap. A step
 * whose `run` returned ends with one of `commit`, `compensate` and `inDoubt`, unless it dies first.
 */
export interface ParticipantCallbacks<State, Request = Term, Result = unknown> {
  /** Types the steps. A request or a result that does not fit fails its step. */
  schemas?: { request?: Schema<Request>; result?: Schema<Result> };
  /** Makes the state. `start` resolves when it has. */
  init?(context: { readonly self: Process }): State | Promise<State>;
  /** Does a step. If it throws, the transaction is cancelled and this step is not compensated. */
  run(request: NoInfer<Request>, context: RunContext<State, Request>): Result | Promise<Result>;
  /** Undoes a finished step. */
  compensate?(result: NoInfer<Result>, context: StepContext<State, Request>): unknown;
  /** With two-phase commit: promises that `commit` will work, or throws to cancel. */
  prepare?(result: NoInfer<Result>, context: StepContext<State, Request>): unknown;
  /** Makes a finished step final. */
  commit?(result: NoInfer<Result>, context: StepContext<State, Request>): unknown;
  /** Takes over a prepared step whose outcome nobody could tell. Without it, that is logged. */
  inDoubt?(result: NoInfer<Result>, context: StepContext<State, Request>): unknown;
}
