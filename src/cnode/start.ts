import { check, checkFunction } from "../base/check.ts";
import { withDeadline } from "../base/deadline.ts";
import type { PeerInfo } from "../node/options/options.ts";
import { startNodeWith } from "../node/start.ts";
import { checkWaitOptions } from "../process/wait/wait.ts";
import { ConnectionError } from "../protocol/errors.ts";
import { RunningCNode } from "./cnode.ts";
import type { CNode, CNodeOptions } from "./types.ts";

/** Starts a C node. Unless `listen` or `epmd` is false, it listens and publishes its name. */
export async function startCNode(options: CNodeOptions): Promise<CNode> {
  const isObject = typeof options === "object" && options !== null;
  check(isObject, "The options of startCNode", "an object", options);
  if ("hidden" in options) {
    throw new TypeError(`Unknown option "hidden" of startCNode: a C node is always hidden`);
  }
  const { timeout = Infinity, signal, ...nodeOptions } = options;
  checkWaitOptions("startCNode", { timeout, signal });

  const starting = start(nodeOptions);
  const late = (): Error =>
    new ConnectionError("timeout", `Cannot start a C node within ${timeout} ms`);
  try {
    return await withDeadline(timeout, signal, () => starting, late);
  } catch (error) {
    starting.then((cnode) => cnode.close(), () => {});
    throw error;
  }
}

async function start(options: Omit<CNodeOptions, "timeout" | "signal">): Promise<CNode> {
  const { authorize = () => true, connections = "inline" } = options;
  checkFunction("The option authorize", authorize);
  // Only here does a node say who dialled whom, and from where.
  const dialling = new Map<string, PeerInfo>();
  const admit = async (peer: PeerInfo): Promise<boolean> => {
    if (await authorize(peer) !== true) return false;
    if (peer.dialled) dialling.delete(peer.name);
    else dialling.set(peer.name, peer);
    return true;
  };
  let cnode!: CNode;
  await startNodeWith({ ...options, connections, authorize: admit }, [
    (node, runtime) => void (cnode = new RunningCNode(node, runtime, dialling)),
  ]);
  return cnode;
}
