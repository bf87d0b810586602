import type { NodeOptions } from "../node/options.ts";
import { type Service, startNodeWith } from "../node/start.ts";
import type { Node } from "../node/types.ts";
import { scopeServer } from "./pg_scope.ts";
import { pgService } from "./pg_service.ts";

// What other nodes expect of a member of their cluster.
const SERVICES: Service[] = [
  pgService({ scope: scopeServer }),
];

/**
 * Starts a node. It keeps the program alive until it is closed.
 *
 * @throws If an option is bad, the name or the port is taken, or a Deno permission is missing.
 */
export function startNode(options: NodeOptions): Promise<Node> {
  return startNodeWith(options, SERVICES);
}
