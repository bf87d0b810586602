/**
 * One process for each key in a cluster, started on demand.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { genServer, startNode, tuple } from "@beamlet/node";
 * import { entities } from "@beamlet/node/entity";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * const counter = genServer({ init: () => 0, handleCall: (_, server) => ++server.state });
 * await node.start(entities({ name: "counters", start: () => counter }));
 * assert.equal(await node.call("counters", tuple("home", "next")), 1);
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { entities, type EntityOptions } from "./entities.ts";
