// What `beamlet top` asks of a Beamlet node. Each scheduler has at most one question outstanding, so
// a blocked group collects no pile of them, and the age of that question is how long it has been blocked.

import { atMost } from "../../../base/deadline.ts";
import { HostedNode } from "../../../node/node.ts";
import type { Node } from "../../../node/types.ts";
import { POOL_FUNCTIONS } from "../../../otp/pool/function_worker.ts";
import {
  type Activity,
  currentProcess,
  directoryOf,
  surveyScheduler,
} from "../../../process/internal.ts";
import { Pid, type Term } from "../../../term/mod.ts";
import { badarg } from "../../arguments.ts";
import { type GroupState, merged } from "./merge.ts";
import { LONGEST_INTERVAL, MOST_ROWS, SNAPSHOT, TOP_MODULE } from "./snapshot.ts";

/** A group that takes longer than this to answer counts as blocked. */
const PATIENCE = 500;
const LEAST_WAITS = 3;
/** An answer that is this much older than it should be was for an earlier viewer. */
const STALE = 10_000;

type Request = Parameters<typeof surveyScheduler>[2];

/** The questions to one scheduler. */
class Probe {
  latest: Activity | undefined;
  failure: { error: unknown } | undefined;
  pending: { since: number; answered: Promise<void> } | undefined;
  #answeredAt = 0;

  ask(node: Node, id: number, request: Request): void {
    if (this.pending) return;
    const since = performance.now();
    if (since - this.#answeredAt > request.interval + STALE) this.latest = undefined;
    this.failure = undefined;
    // The node's own process asks, since the question may outlive the request.
    const answered = surveyScheduler(HostedNode.selfOf(node), id, request)
      .then((activity) => void (this.latest = activity), (error) => void (this.failure = { error }))
      .then(() => {
        this.pending = undefined;
        this.#answeredAt = performance.now();
      });
    this.pending = { since, answered };
  }

  async wait(): Promise<void> {
    const { pending } = this;
    if (pending === undefined) return;
    // If the main isolate is the one that blocks, a timer fires before the answer that waits is read.
    for (let waits = 0; waits < LEAST_WAITS; waits++) {
      const left = pending.since + PATIENCE - performance.now();
      if (await atMost(Math.max(left, 1), pending.answered)) return;
    }
  }
}

async function groupsOf(
  node: Node,
  probes: Map<number, Probe>,
  request: Request,
): Promise<GroupState[]> {
  const root = HostedNode.selfOf(node);
  const directory = directoryOf(root);
  const ids = directory.schedulers();
  for (const id of probes.keys()) if (!ids.includes(id)) probes.delete(id);
  const asked = ids.map((id) => probes.get(id) ?? probes.set(id, new Probe()).get(id)!);
  asked.forEach((probe, at) => probe.ask(node, ids[at], request));
  await Promise.all(asked.map((probe) => probe.wait()));
  const hosted = HostedNode.groupsOf(node);
  const nameOf = (id: number): string => {
    const group = hosted.get(id);
    if (group === undefined) return id === root.pid.serial ? "main" : "starting";
    return group.url === POOL_FUNCTIONS ? `pool ${group.name}` : group.name;
  };
  return asked.flatMap(({ latest, pending, failure }, at): GroupState[] => {
    const id = ids[at];
    if (id !== root.pid.serial && !directory.hasGroup(id)) return [];
    if (failure) throw failure.error;
    const group = { id, name: nameOf(id), activity: latest };
    const waited = pending ? Math.round(performance.now() - pending.since) : 0;
    if (waited < PATIENCE) return [group];
    const running = Atomics.load(directory.turnCell(id), 0);
    const blocker = running === 0 ? undefined : {
      pid: new Pid(root.pid.node, running, id, root.pid.creation),
      name: directory.nameOf({ scheduler: id, id: running }),
    };
    return [{ ...group, blockedFor: waited, blocker }];
  });
}

function upTo(most: number, term: Term): number {
  const fits = typeof term === "number" && Number.isInteger(term) && term >= 1 && term <= most;
  return fits ? term : badarg();
}

/** Exposes the function that `beamlet top` calls. */
export function exposeTop(node: Node): void {
  const probes = new Map<number, Probe>();
  node.expose(TOP_MODULE, {
    async sample(rows: Term, period: Term): Promise<unknown> {
      const [limit, interval] = [upTo(MOST_ROWS, rows), upTo(LONGEST_INTERVAL, period)];
      const groups = await groupsOf(node, probes, {
        limit,
        interval,
        viewer: currentProcess()!.pid,
      });
      return SNAPSHOT.toTerm(merged(groups, limit, HostedNode.uptimeOf(node)));
    },
  });
}
