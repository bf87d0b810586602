// A node with a group, and a BEAM, that are ready for traffic.

import assert from "node:assert/strict";
import type { Group, Node, NodeOptions } from "../../mod.ts";
import { publish } from "../../src/epmd/publisher.ts";
import { portOf } from "../connection/helpers.ts";
import type { Beam, BeamOptions } from "../support/beam.ts";
import type { Cluster } from "../support/cluster.ts";
import { SEED } from "../support/soak.ts";
import { Line } from "./line.ts";
import { NUDGER } from "./nudger_erl.ts";
import { ask, talker } from "./talker.ts";
import { TALKER } from "./talker_erl.ts";
import { eventually, onBeam, onNode, type Place, Traffic } from "./traffic.ts";

/** The module of the groups. */
export const TALKERS = new URL("./talker.ts", import.meta.url);

/** Who opens the connection. */
export const DIALLERS = ["node", "beam"] as const;

/** Starts a BEAM that can run talkers. */
export async function startTalkingBeam(cluster: Cluster, options?: BeamOptions): Promise<Beam> {
  const beam = await cluster.startBeam(options);
  await beam.load(TALKER);
  await beam.load(NUDGER);
  await beam.eval("nudger:start()");
  return beam;
}

let starts: Promise<unknown> = Promise.resolve();

/** Runs one start at a time. Many workers that start at once would outlast the timeouts of EPMD. */
export function inTurn<T>(start: () => Promise<T>): Promise<T> {
  const result = starts.then(start);
  starts = result.catch(() => {});
  return result;
}

/** A node and the places of its talkers. */
export class Rig implements AsyncDisposable {
  node!: Node;
  group!: Group;
  inMain!: Place;
  inGroup!: Place;
  onBeam!: Place;
  beam!: Beam;
  /** What every connection passes over, unless the rig is `direct`. */
  readonly line = new Line();
  readonly #cluster: Cluster;
  readonly #stack = new AsyncDisposableStack();
  #options: Partial<NodeOptions>;

  private constructor(cluster: Cluster, beam: Beam, options: Partial<NodeOptions>) {
    this.#cluster = cluster;
    this.#options = { name: `js_${crypto.randomUUID().slice(0, 8)}@127.0.0.1`, ...options };
    this.use(beam);
  }

  /** Starts a node that finds the BEAM, and is found, through EPMD. */
  static async direct(cluster: Cluster, beam: Beam, options: Partial<NodeOptions>): Promise<Rig> {
    return await new Rig(cluster, beam, options).startNode();
  }

  /** Starts a node that reaches the BEAM, and is reached, only over the line. */
  static async relayed(cluster: Cluster, beam: Beam, options: Partial<NodeOptions>): Promise<Rig> {
    const rig = new Rig(cluster, beam, options);
    const beamPort = await portOf(beam);
    const toBeam = rig.#stack.use(await rig.line.relay(() => beamPort));
    const toNode = rig.#stack.use(await rig.line.relay(() => rig.node.port!));
    const alive = rig.#options.name!.split("@")[0];
    const where = { port: toNode.port, epmdPort: cluster.epmd.port, loopback: true };
    const entry = await inTurn(() =>
      publish({ alive, ...where, hidden: true, embed: false, warn() {} })
    );
    rig.#stack.defer(() => entry.close());
    const routes = { [beam.name]: { port: toBeam.port } };
    rig.#options = { ...rig.#options, epmd: false, listen: { port: 0 }, routes };
    return await rig.startNode();
  }

  /** Takes another BEAM. */
  use(beam: Beam): void {
    [this.beam, this.onBeam] = [beam, onBeam(beam)];
  }

  /** Starts the node, or starts it again under the same name. */
  async startNode(): Promise<this> {
    const node = this.node = await inTurn(() => this.#cluster.startNode(this.#options));
    this.inMain = onNode(node, "main", talker);
    node.expose(this.inMain.module, { ask });
    await this.startGroup();
    return this;
  }

  /** Starts the group, or another in place of one that has closed. */
  async startGroup(): Promise<void> {
    const group = this.group = await inTurn(() => this.node.startGroup(TALKERS));
    this.inGroup = onNode(this.node, "group", (name) => group.behaviour("talker", name));
    await group.expose(this.inGroup.module, ["ask"]);
  }

  /** Makes traffic of the main isolate and of the group with the BEAM, and any `more`. */
  traffic(dialler: typeof DIALLERS[number], ...more: Place[][]): Promise<Traffic> {
    const pairs = [this.inMain, this.inGroup].map((place) => [place, this.onBeam]);
    return Traffic.between([...pairs.map((p) => dialler === "node" ? p : p.reverse()), ...more]);
  }

  /** Likewise, and resolves once it flows. */
  async flowing(dialler: typeof DIALLERS[number], ...more: Place[][]): Promise<Traffic> {
    const traffic = await this.traffic(dialler, ...more);
    await traffic.start();
    await traffic.flowing();
    return traffic;
  }

  /** Checks that new processes are served in every way. */
  async serves(dialler: typeof DIALLERS[number]): Promise<void> {
    await (await this.flowing(dialler)).check({});
  }

  /**
   * Heals the line, once nothing sends any more. A dial that has met the broken line may not have
   * failed yet, and would take the next request with it. So each side first joins it to its end.
   */
  async heal(): Promise<void> {
    const { node, beam, line } = this;
    line.refuse();
    const dial = `net_kernel:connect_node('${node.name}')`;
    await eventually(async () => assert.equal(await beam.eval(dial), "false"));
    await eventually(() => assert.rejects(node.connect(beam.name)));
    line.heal();
  }

  /** Closes the connection, and resolves once every isolate and the BEAM know. */
  async disconnect(): Promise<void> {
    const { node, beam } = this;
    await node.disconnect(beam.name);
    await beam.eval(`(fun Wait() -> case lists:member('${node.name}', nodes(connected)) of
      true -> timer:sleep(1), Wait(); false -> sys:get_state(net_kernel), ok end end)()`);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.line.heal();
    await this.node.close();
    await this.#stack.disposeAsync();
  }
}

/** Runs a case, and adds to its failure what repeats it. */
export async function attempt(what: unknown, run: () => Promise<void>): Promise<void> {
  try {
    await run();
  } catch (cause) {
    throw new Error(`With BEAMLET_SEED=${SEED}, this failed: ${JSON.stringify(what)}`, { cause });
  }
}
