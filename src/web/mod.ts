/**
 * Serves HTTP from processes: `webHandler` hands each request of `Deno.serve` to a `webWorker`, or to
 * a pool of them.
 *
 * ```ts
 * import { startNode } from "@beamlet/node";
 * import { webHandler, webWorker } from "@beamlet/node/web";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * const worker = await node.start(webWorker({ GET: () => new Response("hello") }));
 * await using server = Deno.serve({ hostname: "127.0.0.1", port: 0 }, webHandler(node, worker));
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { webHandler, type WebHandlerOptions } from "./handler.ts";
export { type WebCallback, type WebCallbacks, webWorker } from "./worker.ts";
