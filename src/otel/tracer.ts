// Beamlet's tracer on OpenTelemetry's API. The program's own provider, context manager and
// propagator do the work, and may be registered later than this is.

import * as api from "@opentelemetry/api";
import type { Carrier, Operation, Span, Tracer } from "../process/trace/tracer.ts";
import { fieldsOf, textOf } from "../term/internal.ts";
import { tuple } from "../term/mod.ts";

const KINDS = {
  client: api.SpanKind.CLIENT,
  server: api.SpanKind.SERVER,
  internal: api.SpanKind.INTERNAL,
};

// A carrier is part of a control message, which must fit the first fragment of its frame.
const MAX_CARRIER = 16 * 1024;
const utf8 = new TextEncoder();

function inject(context: api.Context): Carrier {
  const fields: Record<string, string> = {};
  api.propagation.inject(context, fields);
  let room = MAX_CARRIER;
  return Object.entries(fields).flatMap((field) => {
    const [name, value] = field.map((text) => utf8.encode(text));
    if (name.length + value.length > room) return [];
    room -= name.length + value.length;
    return [tuple(name, value)];
  });
}

function extract(carrier: Carrier): api.Context {
  const fields = carrier.map((field) =>
    fieldsOf(field, 2).map((part) => part instanceof Uint8Array ? textOf(part) : undefined)
  );
  const texts = fields.filter(([name, value]) => name !== undefined && value !== undefined);
  return api.propagation.extract(api.ROOT_CONTEXT, Object.fromEntries(texts));
}

class OtelSpan implements Span {
  readonly #span: api.Span;
  readonly #context: api.Context;
  #isOpen = true;
  #hasFailed = false;

  constructor(span: api.Span, parent: api.Context) {
    this.#span = span;
    this.#context = api.trace.setSpan(parent, span);
  }

  get carrier(): Carrier {
    return inject(this.#context);
  }

  run<T>(code: () => T): T {
    return api.context.with(this.#context, code);
  }

  fail(type: string): void {
    if (this.#hasFailed || !this.#isOpen) return;
    this.#hasFailed = true;
    this.#span.setAttribute("error.type", type);
    this.#span.setStatus({ code: api.SpanStatusCode.ERROR, message: type });
  }

  end(): void {
    if (this.#isOpen) this.#span.end();
    this.#isOpen = false;
  }
}

/** Makes spans with the provider that is registered in this isolate. */
export class OtelTracer implements Tracer {
  readonly #tracer = api.trace.getTracer("@beamlet/node");

  constructor(readonly url: string) {}

  get isInTrace(): boolean {
    const span = api.trace.getActiveSpan();
    return span !== undefined && api.isSpanContextValid(span.spanContext());
  }

  start({ kind, name, attributes: all }: Operation, carrier?: Carrier): Span {
    const parent = carrier === undefined ? api.context.active() : extract(carrier);
    const known = Object.entries(all).filter(([, value]) => value !== undefined);
    const options = { kind: KINDS[kind], attributes: Object.fromEntries(known) };
    return new OtelSpan(this.#tracer.startSpan(name, options, parent), parent);
  }

  outside<T>(code: () => T): T {
    return api.context.with(api.ROOT_CONTEXT, code);
  }
}
