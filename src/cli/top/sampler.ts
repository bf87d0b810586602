// Takes one sample after another of a node, whichever kind it is, and connects again if it is lost.

import { SNAPSHOT, type Snapshot, TOP_MODULE } from "../../cluster/observer/top/snapshot.ts";
import { HostedNode } from "../../node/node.ts";
import type { Node } from "../../node/types.ts";
import { ATOMS } from "../../process/atoms.ts";
import { RpcError } from "../../process/errors.ts";
import { featuresOfNode } from "../../process/internal.ts";
import { atom } from "../../term/mod.ts";
import { BeamSampler } from "./beam.ts";
import { Beam } from "./beam_calls.ts";

/** A BEAM is left alone for this many times as long as its last sample took. */
const REST = 3;

type Connection = Snapshot["connections"][number];

/** A snapshot, with the bytes a second that each connection has carried since the one before. */
export interface Report extends Snapshot {
  node: string;
  time: string;
  connections: (Connection & { rateIn: number | null; rateOut: number | null })[];
}

/** Whether a report is of a BEAM, whose rates are of reductions. */
export function isBeam({ runtime }: Snapshot): boolean {
  return runtime.startsWith("OTP");
}

/** Samples one node. */
export class Sampler {
  /** When the sample that is under way was asked for. */
  askedAt: number | undefined;
  /** How long to wait before the next sample. */
  pause: number;
  #beam: BeamSampler | undefined;
  #last: { at: number; connections: Map<string, Connection> } | undefined;

  constructor(
    readonly node: Node,
    readonly peer: string,
    readonly options: { interval: number; timeout: number },
  ) {
    this.pause = options.interval;
  }

  /** Connects, unless it is connected. */
  async connect(): Promise<void> {
    const { node, peer } = this;
    if (node.nodes().includes(peer)) return;
    this.#beam = this.#last = undefined;
    await node.connect(peer, { timeout: this.options.timeout });
  }

  /** Waits for a sample for as long as the connection lasts. The first one has no rates. */
  async sample(limit: number): Promise<Report> {
    const { node, peer, options: { interval } } = this;
    this.pause = interval;
    await this.connect();
    const askedAt = this.askedAt = performance.now();
    try {
      const features = featuresOfNode(HostedNode.selfOf(node), atom(peer));
      if (features === undefined) throw new Error(`Lost the connection to ${peer}`);
      if (features.beamlet) return this.#report(await this.#askBeamlet(limit));
      const snapshot = await (this.#beam ??= new BeamSampler(new Beam(node, peer))).sample(limit);
      this.pause = Math.max(interval, REST * (performance.now() - askedAt));
      return this.#report(snapshot);
    } catch (error) {
      const isLost = error instanceof RpcError && error.reason === ATOMS.noconnection;
      throw isLost ? error.cause ?? error : error;
    } finally {
      this.askedAt = undefined;
    }
  }

  async #askBeamlet(limit: number): Promise<Snapshot> {
    const { node, peer, options: { interval } } = this;
    try {
      return await node.rpc(peer, TOP_MODULE, "sample", [limit, interval], { result: SNAPSHOT });
    } catch (cause) {
      if (!(cause instanceof RpcError && cause.reason === ATOMS.undef)) throw cause;
      throw new Error(
        `Cannot look into ${peer}: it has not opted in. Call exposeObserver(node) there, from ` +
          `@beamlet/node/cluster, or start "beamlet serve" with --observer`,
        { cause },
      );
    }
  }

  #report(snapshot: Snapshot): Report {
    const [last, at] = [this.#last, performance.now()];
    this.#last = {
      at,
      connections: new Map(snapshot.connections.map((each) => [each.node, each])),
    };
    const connections = snapshot.connections.map((connection) => {
      const rate = (key: "bytesIn" | "bytesOut"): number | null => {
        const [now, before = null] = [
          connection[key],
          last?.connections.get(connection.node)?.[key],
        ];
        // The sum falls when a group ends, or the node connects anew.
        if (now === null || before === null || now < before) return null;
        return (now - before) * 1000 / (at - last!.at);
      };
      return { ...connection, rateIn: rate("bytesIn"), rateOut: rate("bytesOut") };
    });
    return { node: this.peer, time: new Date().toISOString(), ...snapshot, connections };
  }
}
