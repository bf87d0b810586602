/**
 * Proxy routes: a node reaches another through nodes in between, where those allow it. The ordinary
 * handshake, and TLS if it is given, run from end to end.
 *
 * ```ts
 * import type { Node } from "@beamlet/node";
 * import { startProxy } from "@beamlet/node/proxy";
 *
 * export async function route(a: Node, b: Node, c: Node): Promise<void> {
 *   await startProxy(c, { accept: true });
 *   await startProxy(b, { relay: [{ from: [a.name], to: [c.name] }] });
 *   await startProxy(a, { routes: { [c.name]: [b.name] } });
 *   await a.connect(c.name);
 * }
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export type { ProxyOptions, RelayRule } from "./options.ts";
export { startProxy } from "./proxy.ts";
