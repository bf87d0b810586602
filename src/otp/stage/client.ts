// GenStage's client functions. They work on any stage, here or on a BEAM.

import { brief, ErlangError } from "../../process/errors.ts";
import { checkOptions } from "../../process/options.ts";
import type { Process, Sender, WaitOptions } from "../../process/types.ts";
import { atom, Ref, schema, type Term, tuple } from "../../term/mod.ts";
import {
  CALL_COUNT,
  CALL_DEMAND,
  CALL_INFO,
  CALL_SUBSCRIBE,
  CANCEL,
  checkChoice,
  fields,
  post,
  TO_PRODUCER,
  toRequest,
  writeAddress,
} from "./protocol.ts";
import type { DemandMode, StageAddress, SubscribeOptions } from "./types.ts";

/**
 * Makes a consumer subscribe, and resolves with the subscription's tag once it has sent the request.
 * `replace` first cancels an earlier subscription to that producer. If the consumer refuses, it
 * rejects with an `ErlangError`.
 */
export async function subscribe(
  sender: Sender,
  consumer: StageAddress,
  options: SubscribeOptions & { replace?: { ref: Term; reason: unknown } },
  wait?: WaitOptions,
): Promise<Ref> {
  const { replace, ...rest } = options;
  if (replace !== undefined) checkOptions("replace", replace, ["ref", "reason"]);
  const { to, keywords } = toRequest(rest);
  const current = replace ? tuple(replace.ref, replace.reason) : null;
  const request = tuple(CALL_SUBSCRIBE, current, writeAddress(to), keywords);
  const reply = await sender.call(consumer, request, wait);
  const [tag, value = reply] = fields(reply, 2);
  if (tag === atom("ok") && value instanceof Ref) return value;
  throw new ErlangError(value, `Cannot subscribe: the stage answered ${brief(reply)}`);
}

/** Asks a producer to end the subscription with that tag. */
export function cancel(
  self: Process,
  producer: StageAddress,
  ref: Term,
  reason: unknown = atom("normal"),
): void {
  post(self, producer, TO_PRODUCER, ref, tuple(CANCEL, reason));
}

/** Whether a producer forwards or accumulates demand. */
export async function demandMode(
  sender: Sender,
  producer: StageAddress,
  wait?: WaitOptions,
): Promise<DemandMode> {
  const reply = schema.union(schema.atom("forward"), schema.atom("accumulate"));
  return reply.fromTerm(await sender.call(producer, CALL_DEMAND, wait));
}

/** Makes a producer forward or accumulate demand. */
export function setDemandMode(sender: Sender, producer: StageAddress, mode: DemandMode): void {
  checkChoice("demand mode", mode ?? null, ["forward", "accumulate"]);
  sender.cast(producer, tuple(CALL_DEMAND, atom(mode)));
}

/** How many events wait in a producer's buffer. */
export async function bufferedCount(
  sender: Sender,
  producer: StageAddress,
  wait?: WaitOptions,
): Promise<number> {
  return schema.integer.fromTerm(await sender.call(producer, CALL_COUNT, wait));
}

/** Queues a message that a stage's `handleInfo` gets once the events that wait now have left. */
export async function info(
  sender: Sender,
  stage: StageAddress,
  message: unknown,
  wait?: WaitOptions,
): Promise<void> {
  await sender.call(stage, tuple(CALL_INFO, message), wait);
}
