// What a scheduler is given by the node that it belongs to.

import type { NodeLimits } from "../protocol/limits.ts";
import type { LogLevel } from "./log/fields.ts";
import type { LogFields } from "./types.ts";

/** What a scheduler must know of its node. It can be passed by `postMessage`. */
export interface SchedulerConfig {
  node: number;
  name: string;
  creation: number;
  limits: NodeLimits;
  tracesSignals: boolean;
  debugFolder: string | undefined;
  directory: SharedArrayBuffer;
  cells: SharedArrayBuffer;
  compression: SharedArrayBuffer;
  /** Proves that a request is from one of the node's own isolates. */
  secret?: Uint8Array;
}

/** The host, as a scheduler sees it. */
export interface SchedulerHost {
  /** Asks for a connection. `ended` is the epoch of the last one that the scheduler saw end. */
  connect(name: string, request: number, ended: number): unknown;
  /** Ends a group that has taken nothing of a flood. */
  endFloodedGroup(id: number): unknown;
  /** Writes to the node's log. A group gives its fields as `pack` makes them. */
  log(level: LogLevel, message: string, fields: LogFields | string): unknown;
}
