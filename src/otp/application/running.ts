// The one record of which applications run on which node. Signals are handled while it holds any.

import type { Node } from "../../node/types.ts";
import type { Pid } from "../../term/mod.ts";
import { closeOnSignals } from "./signals.ts";

/**
 * What the end of an application means for its node. After a `permanent` one it closes, after a
 * `transient` one it closes unless the reason is `normal`, and after a `temporary` one it goes on.
 */
export type ApplicationType = "permanent" | "transient" | "temporary";

/** An application that runs on a node. */
export interface RunningApplication {
  /** Its name. */
  readonly name: string;
  /** Its description, or an empty string. */
  readonly description: string;
  /** Its version, or an empty string. */
  readonly version: string;
  /** How it was started. */
  readonly type: ApplicationType;
  /** Its environment. */
  readonly env: Readonly<Record<string, unknown>>;
  /** Its top supervisor. */
  readonly supervisor: Pid;
  /** The process that started the top supervisor, as OTP's application master does. */
  readonly master: Pid;
}

const running = new Map<Node, Map<string, RunningApplication>>();

/** The applications that run on a node, the newest first. */
export function runningApplications(node: Node): RunningApplication[] {
  return [...running.get(node)?.values() ?? []].reverse();
}

/** The application that runs on a node under a name. */
export function findApplication(node: Node, name: string): RunningApplication | undefined {
  return running.get(node)?.get(name);
}

/** Records an application, and returns the function that removes the record. */
export function recordApplication(node: Node, application: RunningApplication): () => void {
  if (running.size === 0) unlisten = closeOnSignals(closeAll, node.logger);
  const applications = running.get(node) ?? new Map<string, RunningApplication>();
  running.set(node, applications.set(application.name, Object.freeze(application)));
  return () => {
    applications.delete(application.name);
    if (applications.size === 0) running.delete(node);
    if (running.size === 0) unlisten?.();
  };
}

let unlisten: (() => void) | undefined;

function closeAll(): Promise<unknown> {
  return Promise.all([...running.keys()].map((node) => node.close()));
}
