import { check } from "../base/check.ts";
import { HostedNode } from "../node/node.ts";
import type { Node } from "../node/types.ts";
import { collect } from "./collect.ts";
import { CONTENT_TYPE } from "./exposition.ts";

/**
 * Makes a handler for `Deno.serve` that answers a GET of any path with the metrics of a node, or of
 * several, in Prometheus's text format. It waits about a second for an isolate that is blocked.
 *
 * @throws {TypeError} If it is given no node, or two of one name.
 */
export function metricsHandler(
  nodes: Node | readonly Node[],
): (request: Request) => Promise<Response> {
  const all = [...new Set([nodes].flat())];
  const areNodes = all.length > 0 && all.every((node) => node instanceof HostedNode);
  check(areNodes, "The argument of metricsHandler", "a node or a list of nodes", nodes);
  const twin = all.find((node, at) => all.findIndex(({ name }) => name === node.name) < at);
  if (twin) {
    throw new TypeError(`Cannot give the metrics of two nodes that are called ${twin.name}`);
  }
  return ({ method }) => answerScrape(all, method);
}

/** The answer to a request with this method, for nodes that have been checked. */
export async function answerScrape(nodes: readonly Node[], method?: string): Promise<Response> {
  if (method !== "GET" && method !== "HEAD") {
    return new Response("Use GET.\n", { status: 405, headers: { allow: "GET, HEAD" } });
  }
  const headers = { "content-type": CONTENT_TYPE, "cache-control": "no-store" };
  return new Response(method === "GET" ? await collect(nodes as HostedNode[]) : null, { headers });
}
