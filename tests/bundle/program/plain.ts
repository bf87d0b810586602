// A group's module that imports nothing of Beamlet. It gives the names of the spans in its isolate.

import { INVALID_SPAN_CONTEXT, trace } from "npm:@opentelemetry/api@^1.9.0";
import { ran } from "./count.ts";

ran("module");

const spans = [];
const startSpan = (name) => (spans.push(name), trace.wrapSpanContext(INVALID_SPAN_CONTEXT));
trace.setGlobalTracerProvider({ getTracer: () => ({ startSpan }) });

export const work = (term) => [term, ...spans];

export function fail() {
  throw new RangeError("no");
}
