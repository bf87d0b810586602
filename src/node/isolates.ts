// The isolates that a node runs in, as metrics see them.

import { type IsolateReading, readIsolate } from "../process/meters/isolate.ts";
import type { HostedGroup } from "./group.ts";
import type { Runtime } from "./runtime.ts";

/** An isolate that runs now. All but a group are shared by the nodes of the program. */
export interface Isolate {
  readonly kind: "main" | "group" | "connections";
  /** A group's name. The others have an empty one. */
  readonly name: string;
  /** What tells it from the others. It is new when a group starts again. */
  readonly worker: object;
  /** Never settles if the isolate is blocked for good, or dies first. */
  read(): Promise<IsolateReading>;
}

/** The main isolate, the program's connection workers, and those of the groups that run. */
export function isolatesOf(runtime: Runtime, groups: Iterable<HostedGroup>): Isolate[] {
  const read = (): Promise<IsolateReading> => Promise.resolve(runtime.scheduler).then(readIsolate);
  const all: Isolate[] = [{ kind: "main", name: "", worker: runtime, read }];
  for (const worker of runtime.host.workers) {
    all.push({ kind: "connections", name: "", worker, read: worker.api.measure });
  }
  for (const { name, worker } of groups) {
    if (worker) all.push({ kind: "group", name, worker, read: worker.api.measure });
  }
  return all;
}
