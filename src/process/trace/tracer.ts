// What Beamlet asks of a tracer. An isolate has none until `enableTracing` of src/otel is called, and
// until then each place that could make a span does no more than look at `tracer`.

import { importModule } from "../../base/own_modules.ts";
import type { Term } from "../../term/mod.ts";

/**
 * The context of a trace as it travels: `[{Name, Value}, ...]`, the binaries that a propagator would
 * put in HTTP headers. An empty one stands for a request that begins a trace.
 */
export type Carrier = readonly Term[];

/** The most bytes of an encoded carrier. Its control message must fit a frame's first fragment. */
export const MAX_CARRIER = 16 * 1024;

/** The carrier in a field of one of Beamlet's own messages, which may have none. */
export function carrierIn(field: Term | undefined): Carrier | undefined {
  return Array.isArray(field) ? field : undefined;
}

/** What a span is of. None of it may come from a request's arguments. */
export interface Operation {
  readonly kind: "client" | "server" | "internal";
  readonly name: string;
  readonly attributes: Record<string, string | undefined>;
}

/** A span that has started. */
export interface Span {
  /** Makes a span elsewhere the child of this one. */
  readonly carrier: Carrier;
  /** Calls `code` with this as the active span. */
  run<T>(code: () => T): T;
  /** Marks it as failed. The first `type` counts. */
  fail(type: string): void;
  end(): void;
}

/** Makes the spans of one isolate. */
export interface Tracer {
  /** The module whose `enableTracing` gives another isolate such a tracer. */
  readonly url: string;
  /** Whether the running code is part of a trace. */
  readonly isInTrace: boolean;
  /** Starts a span under `parent`, or else under the active span. */
  start(operation: Operation, parent?: Carrier): Span;
  /** Calls `code` outside any trace. */
  outside<T>(code: () => T): T;
}

/** This isolate's tracer, if it has one. */
export let tracer: Tracer | undefined = undefined;

/** Gives this isolate a tracer, unless it has one. */
export function installTracer(given: Tracer): void {
  tracer ??= given;
}

/** Gives a group or a child process the tracer of its parent, which has this `url`. */
export async function inheritTracer(url: string): Promise<void> {
  const { enableTracing } = await importModule(url) as { enableTracing(): void };
  enableTracing();
}

/** Calls `code` outside any trace. */
export function untraced<T>(code: () => T): T {
  return tracer === undefined ? code() : tracer.outside(code);
}
