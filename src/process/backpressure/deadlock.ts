// Finds out whether a congested process waits for something that it holds back itself. A probe follows
// the calls and the waits for room from process to process, across the schedulers of the node.

import { RecordKind } from "../../connection/records.ts";
import { Pid } from "../../term/mod.ts";
import { NodePeer } from "../peer/node_peer.ts";
import type { Scheduler } from "../scheduler.ts";

const LONGEST_PATH = 8;

/** A search on its way. */
export interface Probe {
  /** The scheduler and the id of each process so far: first the congested one, last the one to ask. */
  path: [number, number][];
  /** The nodes that the congested process holds back. */
  nodes: string[];
  /** Whether one of those that has no room for us is taken to be waiting for us likewise. */
  guess: boolean;
}

/** Looks at the waits of the last process on a probe's path, which is one of this scheduler's. */
export function probe(scheduler: Scheduler, search: Probe): void {
  const { path, nodes, guess } = search;
  const next = new Map<string, [number, number]>();
  const process = scheduler.processes.get(path.at(-1)![1]);
  if (process === undefined) return;
  const asker = scheduler.globals.askerFor(process);
  for (let resource = process.resources; resource; resource = resource.next) {
    const wait = resource.awaited;
    if (wait === undefined) continue;
    // Whatever it waits for, its signals first wait for a global name.
    if (asker) next.set(String([scheduler.id, asker.id]), [scheduler.id, asker.id]);
    const { peer, target, isRoom } = wait;
    if (peer instanceof NodePeer) {
      const counts = guess || !isRoom;
      if (counts && nodes.includes(peer.node.name)) return report(scheduler, search);
    } else if (target instanceof Pid) {
      const step: [number, number] = [target.serial, target.id];
      if (isRoom && String(step) === String(path[0])) return report(scheduler, search);
      next.set(String(step), step);
    }
  }
  if (path.length === LONGEST_PATH) return;
  for (const step of path) next.delete(String(step));
  for (const step of next.values()) {
    const longer = { ...search, path: [...path, step] };
    if (step[0] === scheduler.id) probe(scheduler, longer);
    else scheduler.peers.sibling(step[0])?.tell(RecordKind.probe, longer);
  }
}

/** Tells the process at the start of a probe's path that it is deadlocked. */
export function report(scheduler: Scheduler, search: Probe): void {
  const [home, id] = search.path[0];
  if (home === scheduler.id) scheduler.processes.get(id)?.congestion?.deadlocked();
  else scheduler.peers.sibling(home)?.tell(RecordKind.deadlock, search);
}
