import type { NodeOptions } from "../node/options.ts";
import { type Service, startNodeWith } from "../node/start.ts";
import type { Node } from "../node/types.ts";
import { startGlobal } from "./global_service.ts";
import { scopeServer } from "./pg_scope.ts";
import { pgService } from "./pg_service.ts";
import { pubSubServer } from "./pubsub_server.ts";

// What other nodes expect of a member of their cluster.
const SERVICES: Service[] = [
  startGlobal,
  pgService({ scope: scopeServer, pubsub: pubSubServer }),
];

/**
 * Starts a node. It keeps the program alive until it is closed.
 *
 * @throws If an option is bad, the name or the port is taken, or a Deno permission is missing.
 */
export function startNode(options: NodeOptions): Promise<Node> {
  return startNodeWith(options, SERVICES);
}
