// The isolates that a node runs in, as metrics see them.

import { type IsolateReading, readIsolate } from "../process/meters/isolate.ts";
import type { HostedGroup } from "./group.ts";
import type { Runtime } from "./runtime.ts";

/** An isolate that runs now. All but a group are shared by the nodes of the program. */
export interface Isolate {
  readonly kind: "main" | "group" | "connections";
  /** A group's name. The others have an empty one. */
  readonly name: string;
  /** What stays the same when a group starts again. */
  readonly owner: object;
  /** What is new when a group starts again. */
  readonly worker: object;
  /** Never settles if the isolate is blocked for good, or dies first. */
  read(): IsolateReading | Promise<IsolateReading>;
}

const MAIN_ISOLATE = {};

/** The main isolate, the program's connection workers, and those of the groups that run. */
export function isolatesOf(runtime: Runtime, groups: Iterable<HostedGroup>): Isolate[] {
  const read = (): IsolateReading => readIsolate(runtime.scheduler);
  const all: Isolate[] = [
    { kind: "main", name: "", owner: MAIN_ISOLATE, worker: MAIN_ISOLATE, read },
  ];
  for (const worker of runtime.host.workers) {
    all.push({ kind: "connections", name: "", owner: worker, worker, read: worker.api.measure });
  }
  for (const owner of groups) {
    const { name, worker } = owner;
    if (worker) all.push({ kind: "group", name, owner, worker, read: worker.api.measure });
  }
  return all;
}
