import type { ExposeOptions } from "../process/rpc/functions.ts";
import type { Closable, Name, NodeEvent, Sender, WaitOptions } from "../process/types.ts";
import type { Group, GroupOptions } from "./group.ts";
import type { Transport, TransportOptions } from "./net_kernel/transport.ts";
import type { NodeStats } from "./stats.ts";

/**
 * A running node. Once it has closed, its methods throw or reject.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { startNode } from "@beamlet/node";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * node.expose("maths", { add: (a: number, b: number) => a + b });
 * assert.equal(await node.rpc(node.name, "maths", "add", [2, 3]), 5);
 * ```
 */
export interface Node extends Sender, AsyncDisposable {
  /** Its full name. */
  readonly name: string;
  /** The port that it listens on, unless it only dials. */
  readonly port: number | undefined;
  /** Resolves when the node has stopped. */
  readonly closed: Promise<void>;

  /**
   * Lets other nodes call an object's own functions, sync or async, as the Erlang module `module`.
   * Each call runs in a process of its own. Nothing else on this node can be called.
   */
  expose(module: Name, functions: object, options?: ExposeOptions): void;
  /**
   * Starts a worker that runs processes, with the module at a URL. Given the module's type, from
   * `typeof import`, the group checks how its exports are used.
   */
  startGroup<Module = unknown>(
    module: URL | string,
    options?: GroupOptions,
  ): Promise<Group<NoInfer<Module>>>;
  /**
   * Connects to a node, or rejects with a `ConnectionError` that says why it cannot. Connections also
   * open by themselves on first use.
   */
  connect(node: Name, options?: WaitOptions): Promise<void>;
  /** Closes the connection to a node, if there is one, after writing what was sent on it. */
  disconnect(node: Name): Promise<void>;
  /**
   * Connects over a transport as well: it dials `nodes`, and whatever it listens to is accepted. Its
   * connections are hidden. Closing the result closes them, after writing what was sent.
   */
  addTransport(transport: Transport, options?: TransportOptions): Promise<Closable>;
  /** The nodes that go up and down from now on. It ends when this node closes. */
  events(): AsyncIterableIterator<NodeEvent>;
  /** Its counters and gauges. It waits for a busy group until the timeout, 1000 ms by default. */
  stats(options?: WaitOptions): Promise<NodeStats>;
  /**
   * Stops the node: what `start` started is shut down, the newest first; all other processes exit
   * with `shutdown`; and what was sent is written. Safe to call twice.
   */
  close(): Promise<void>;
}
