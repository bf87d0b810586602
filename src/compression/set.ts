import { checkInteger, checkOptions, show } from "../base/check.ts";
import { HostedNode } from "../node/node.ts";
import type { Node } from "../node/types.ts";
import { compress, isProcess } from "../process/internal.ts";
import type { Process } from "../process/types.ts";
import type { Compression } from "../protocol/compression.ts";

/** Options of `setCompression`. */
export interface CompressionOptions {
  /** zlib's level, from 1 (the fastest) to 9 (the smallest). 6 by default, as in `encode`. */
  level?: number;
  /** The size of the smallest encoded message that is compressed. 1024 bytes by default. */
  threshold?: number;
}

/**
 * Compresses what a node or a process sends to other Beamlet nodes from now on, or with `false` stops
 * that. A process's own setting comes before its node's. Any other kind of node gets plain messages.
 */
export function setCompression(
  sender: Node | Process,
  options: CompressionOptions | false = {},
): void {
  const how = compressionOf(options);
  if (isProcess(sender)) return compress(sender, "process", how);
  if (!(sender instanceof HostedNode)) {
    throw new TypeError(`Cannot compress for ${show(sender)}: give a node, or a process's self`);
  }
  compress(HostedNode.selfOf(sender), "node", how);
}

function compressionOf(options: CompressionOptions | false): Compression {
  if (options === false) return { level: 0, threshold: 0 };
  checkOptions("setCompression", options, ["level", "threshold"]);
  const { level = 6, threshold = 1024 } = options;
  checkInteger("level", level, 1, 9);
  checkInteger("threshold", threshold, 0, 2 ** 31 - 1);
  return { level, threshold };
}
