// GenStage's client functions. They work on any stage, here or on a BEAM.

import { checkOptions, oneOf } from "../base/check.ts";
import { brief, ErlangError } from "../process/errors.ts";
import type { Process, ProcessAddress, Sender, WaitOptions } from "../process/types.ts";
import { copyTerm, fieldsOf } from "../term/internal.ts";
import { atom, Ref, schema, type Term, tuple } from "../term/mod.ts";
import {
  CALL_COUNT,
  CALL_DEMAND,
  CALL_INFO,
  CALL_SUBSCRIBE,
  CANCEL,
  post,
  TO_PRODUCER,
  toRequest,
  writeAddress,
} from "./protocol.ts";
import type { DemandMode, SubscribeOptions } from "./types.ts";

/** Options of a stage client's `subscribe`. */
export interface StageSubscribeOptions extends SubscribeOptions, WaitOptions {
  /** An earlier subscription to that producer, which is cancelled first. */
  replace?: { ref: Term; reason: unknown };
}

/** Controls a stage. Each wait is for 5000 ms by default, and then rejects with a `CallError`. */
export interface StageClient {
  /**
   * Makes a consumer subscribe, and resolves with the subscription's tag once it has sent the request.
   * If the consumer refuses, it rejects with an `ErlangError`.
   */
  subscribe(options: StageSubscribeOptions): Promise<Ref>;
  /** Asks a producer to end the subscription with that tag, by default with the reason `normal`. */
  cancel(ref: Term, reason?: unknown): void;
  /** Whether a producer forwards or accumulates demand. */
  demandMode(options?: WaitOptions): Promise<DemandMode>;
  /** Makes a producer forward or accumulate demand. */
  setDemandMode(mode: DemandMode): void;
  /** How many events wait in a producer's buffer. */
  bufferedCount(options?: WaitOptions): Promise<number>;
  /** Queues a message that `handleInfo` gets once the events that wait now have left. */
  info(message: unknown, options?: WaitOptions): Promise<void>;
}

/** Lets a node or a process control the stage at an address, be it Beamlet's or a GenStage. */
export function stageClient(sender: Sender, stage: ProcessAddress): StageClient {
  return {
    async subscribe({ replace, timeout, signal, ...rest }): Promise<Ref> {
      if (replace !== undefined) checkOptions("replace", replace, ["ref", "reason"]);
      const { to, keywords } = toRequest(rest);
      const current = replace ? tuple(replace.ref, replace.reason) : null;
      const request = tuple(CALL_SUBSCRIBE, current, writeAddress(to), keywords);
      const reply = await sender.call(stage, request, { timeout, signal });
      const [tag, value = reply] = fieldsOf(reply, 2);
      if (tag === atom("ok") && value instanceof Ref) return value;
      throw new ErlangError(value, `Cannot subscribe: the stage answered ${brief(reply)}`);
    },
    cancel(ref, reason = atom("normal")): void {
      const body = tuple(CANCEL, copyTerm(reason));
      const cancel = (self: Process): void => post(self, stage, TO_PRODUCER, ref, body);
      // The message must name a pid, and a node has no public one.
      if ("pid" in sender) cancel(sender as Process);
      else sender.spawn(cancel);
    },
    async demandMode(options): Promise<DemandMode> {
      const reply = schema.atom("forward", "accumulate");
      return reply.fromTerm(await sender.call(stage, CALL_DEMAND, options));
    },
    setDemandMode(mode): void {
      oneOf("The demand mode", mode ?? null, ["forward", "accumulate"]);
      sender.cast(stage, tuple(CALL_DEMAND, atom(mode)));
    },
    async bufferedCount(options): Promise<number> {
      return schema.integer.fromTerm(await sender.call(stage, CALL_COUNT, options));
    },
    async info(message, options): Promise<void> {
      await sender.call(stage, tuple(CALL_INFO, copyTerm(message)), options);
    },
  };
}
