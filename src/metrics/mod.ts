/**
 * Gives a node's figures to Prometheus: its traffic, its pools, its restarts and its event loops.
 *
 * ```ts
 * import { startNode } from "@beamlet/node";
 * import { metricsHandler } from "@beamlet/node/metrics";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * await using server = Deno.serve({ hostname: "127.0.0.1", port: 0 }, metricsHandler(node));
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { metricsHandler } from "./handler.ts";
