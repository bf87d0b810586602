// What the traced nodes run in their main isolates, groups and child processes. It does not turn
// tracing on: a group and a child must get that from their parent.

import { propagation, trace } from "npm:@opentelemetry/api@^1.9.0";
import { currentCall, genServer } from "../../mod.ts";

export const activeTrace = () => trace.getActiveSpan()?.spanContext().traceId ?? "none";

/** Makes a span of the user's own, after an `await`. */
export async function mark() {
  await new Promise((resolve) => setTimeout(resolve));
  trace.getTracer("user").startSpan("mark").end();
  return activeTrace();
}

export const baggage = () => propagation.getActiveBaggage()?.getEntry("tenant")?.value;

export const hasCall = async () => (await mark(), currentCall() !== undefined);

export function fail(secret) {
  throw new RangeError(new TextDecoder().decode(secret));
}

export function stray() {
  Promise.reject(new TypeError("stray"));
  return new Promise(() => {});
}

export const marker = () => genServer({ handleCall: mark });
