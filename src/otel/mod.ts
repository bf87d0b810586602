/**
 * Traces calls, rpcs and pools with OpenTelemetry. It needs the package `@opentelemetry/api`, and an
 * exporter behind it, such as Deno's own with `OTEL_DENO=true`.
 *
 * @module
 */

import "../platform/supported.ts";
import { ownModule } from "../base/own_modules.ts";
import { installTracer } from "../process/trace/tracer.ts";
import { OtelTracer } from "./tracer.ts";

const TRACING = ownModule("beamlet:otel", import.meta.url, () => import("./mod.ts"));

/**
 * Turns tracing on for this isolate, and for the groups and child processes that it starts from now
 * on. Call it before `startNode`, or at the top of a module that an Elixir pool loads. Safe to call
 * twice.
 */
export function enableTracing(): void {
  installTracer(new OtelTracer(TRACING));
}
