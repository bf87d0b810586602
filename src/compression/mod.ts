/**
 * Compresses the messages that a node or a process sends to other Beamlet nodes.
 *
 * ```ts
 * import { startNode } from "@beamlet/node";
 * import { setCompression } from "@beamlet/node/compression";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * setCompression(node, { level: 1, threshold: 4096 });
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { type CompressionOptions, setCompression } from "./set.ts";
