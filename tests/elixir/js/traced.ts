import { enableTracing } from "@beamlet/node/otel";
import { trace } from "npm:@opentelemetry/api@^1.9.0";

enableTracing();

export async function mark() {
  await new Promise((resolve) => setTimeout(resolve));
  trace.getTracer("user").startSpan("mark").end();
  return trace.getActiveSpan().spanContext().traceId;
}

export async function* marks() {
  yield await mark();
  yield await mark();
}

export function fail(secret) {
  throw new RangeError(secret);
}
