// An EPMD, a real BEAM and Beamlet nodes on loopback, which end together.

import { type Node, type NodeOptions, type Process, startNode } from "../../mod.ts";
import { type Beam, type BeamOptions, COOKIE, startBeam } from "./beam.ts";
import { type Epmd, startEpmd } from "./epmd.ts";

export { COOKIE };

/** Where a node's connections can run. */
export const PLACEMENTS = ["workers", "inline"] as const;

/** How to start a cluster. */
export interface ClusterOptions {
  /** The placement of all its Beamlet nodes. */
  connections?: NodeOptions["connections"];
  /** Options of the BEAM, or false for none. */
  beam?: BeamOptions | false;
  /** Options of the first node. */
  node?: Partial<NodeOptions>;
}

/** A running cluster. Nothing in it is connected at first. */
export interface Cluster extends AsyncDisposable {
  readonly epmd: Epmd;
  /** Reading it throws if the cluster has none. */
  readonly beam: Beam;
  readonly node: Node;
  /** What all its nodes have logged, as `error: ...` and `warn: ...`. */
  readonly logs: string[];
  /** Starts a further node, which ends with the cluster. */
  startNode(options?: Partial<NodeOptions>): Promise<Node>;
  /** Starts a further BEAM, which ends with the cluster. */
  startBeam(options?: BeamOptions): Promise<Beam>;
}

/** Starts an EPMD, a BEAM and a node, with unique names and the cookie `COOKIE`. */
export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  await using stack = new AsyncDisposableStack();
  const epmd = stack.use(await startEpmd());
  // These end before the EPMD, which a node would otherwise miss.
  const members = stack.use(new AsyncDisposableStack());
  const logs: string[] = [];
  const addNode = async (more?: Partial<NodeOptions>) =>
    members.use(
      await startNode({
        name: `js_${crypto.randomUUID().slice(0, 8)}@127.0.0.1`,
        cookie: COOKIE,
        epmd: { port: epmd.port, embedded: false },
        connections: options.connections,
        logger: {
          error: (text) => logs.push(`error: ${text}`),
          warn: (text) => logs.push(`warn: ${text}`),
        },
        ...more,
      }),
    );
  const addBeam = async (more?: BeamOptions) =>
    members.use(await startBeam({ epmdPort: epmd.port, ...more }));
  const beam = options.beam === false ? undefined : await addBeam(options.beam);
  const node = await addNode(options.node);
  const owned = stack.move();
  return {
    epmd,
    get beam() {
      if (!beam) throw new Error("Cannot use the BEAM: the cluster was started with beam: false");
      return beam;
    },
    node,
    logs,
    startNode: addNode,
    startBeam: addBeam,
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** Runs a process, and settles with what it returns or throws, or with its `ExitError`. */
export function run<T>(node: Node, code: (self: Process) => T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    node.spawn(async (self) => {
      self.signal.addEventListener("abort", () => reject(self.signal.reason));
      try {
        resolve(await code(self));
      } catch (error) {
        reject(error);
      }
    });
  });
}
