// An OTLP receiver on loopback, for Deno's own exporter. `GET /TRACE_ID` gives a trace's `outline`.

import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";

const KINDS = [, "internal", "server", "client"];
const ERROR = 2;

export function startCollector() {
  const spans = [];

  /** A trace with a line for each span, under its parent. Siblings are sorted by their text. */
  function outline(traceId: string): string {
    const all = spans.filter((span) => span.traceId === traceId);
    const draw = (span): string => {
      const failure = span.status?.code === ERROR ? ` !${span.attributes["error.type"]}` : "";
      const children = all.filter((each) => each.parentSpanId === span.spanId).map(draw).sort();
      const lines = children.map((child) => child.replace(/^/gm, "  "));
      return [`${KINDS[span.kind]} ${span.name}${failure}`, ...lines].join("\n");
    };
    const tops = all.filter((span) => !all.some((each) => each.spanId === span.parentSpanId));
    const under = (span) => span.parentSpanId ? `${span.parentSpanId} > ` : "";
    return tops.map((span) => under(span) + draw(span)).sort().join("\n");
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname } = new URL(request.url);
    if (request.method === "GET") return new Response(outline(pathname.slice(1)));
    // A program may be killed while it exports.
    const { resourceSpans = [] } = await request.json().catch(() => ({}));
    for (const scope of resourceSpans.flatMap((resource) => resource.scopeSpans)) {
      for (const span of scope.spans) {
        const attributes = span.attributes.map(({ key, value }) => [key, value.stringValue]);
        spans.push({ ...span, attributes: Object.fromEntries(attributes) });
      }
    }
    return Response.json({});
  });

  return {
    spans,
    /** What makes a program with `OTEL_DENO=true` export here. */
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.addr.port}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
      OTEL_BSP_SCHEDULE_DELAY: "20",
      OTEL_DENO_CONSOLE: "ignore",
    },
    outline,
    /** Waits until a trace has these lines. */
    expect: (traceId: string, lines: string[]) =>
      eventually(() => assert.equal(outline(traceId), lines.join("\n"))),
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
