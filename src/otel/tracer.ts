// Beamlet's tracer on OpenTelemetry's API. The program's own provider, context manager and
// propagator do the work, and may be registered later than this is.

// Behind a port no import map of Beamlet's applies, so a bare name would not be found.
import * as api from "npm:@opentelemetry/api@^1.9.0";
import {
  type Carrier,
  MAX_CARRIER,
  type Operation,
  type Span,
  type Tracer,
} from "../process/trace/tracer.ts";
import { fieldsOf, textOf } from "../term/internal.ts";
import { encodedSize, type Term, tuple } from "../term/mod.ts";

const KINDS = {
  client: api.SpanKind.CLIENT,
  server: api.SpanKind.SERVER,
  internal: api.SpanKind.INTERNAL,
};

const utf8 = new TextEncoder();

function inject(context: api.Context): Carrier {
  const fields: Record<string, string> = {};
  api.propagation.inject(context, fields);
  const carrier: Term[] = [];
  for (const [name, value] of Object.entries(fields)) {
    carrier.push(tuple(utf8.encode(name), utf8.encode(value)));
    if (encodedSize(carrier) > MAX_CARRIER) carrier.pop();
  }
  return carrier;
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
