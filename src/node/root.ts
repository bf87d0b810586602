import { ATOMS } from "../process/atoms.ts";
import type { Proc } from "../process/process.ts";
import type { Scheduler } from "../process/scheduler.ts";
import { start } from "../process/start.ts";
import type { Startable, StartOptions } from "../process/types.ts";
import { type Pid, TermMap, Tuple } from "../term/mod.ts";
import { atMost, SHUTDOWN_TIME } from "./deadline.ts";

/** The process in whose name a node sends and calls, and the parent of what the node starts. */
export class Root {
  readonly #scheduler: Scheduler;
  // Each child's place in the order of starting, and who waits for its end.
  readonly #children = new TermMap<{ order: number; ended?: () => void }>();
  #process: Proc | undefined;
  #started = 0;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** The process. Its pid is in every call that the node makes, so a peer can kill it. */
  get process(): Proc {
    if (this.#process?.alive) return this.#process;
    const root = this.#process = this.#scheduler.spawn(async (self) => {
      for await (const message of self) {
        if (!(message instanceof Tuple) || message.elements[0] !== ATOMS.DOWN) continue;
        this.#children.get(message.elements[3])?.ended?.();
        this.#children.delete(message.elements[3]);
      }
    });
    root.trapExit();
    return root;
  }

  /** Starts a child. */
  async start(what: Startable, options: StartOptions | undefined): Promise<Pid> {
    const pid = await start(this.process, what, options, true);
    this.#children.set(pid, { order: this.#started++ });
    this.process.monitor(pid);
    return pid;
  }

  /** Shuts the children down as a supervisor would: the newest first, and by force if need be. */
  async stopChildren(): Promise<void> {
    for (const [pid, child] of [...this.#children].sort((a, b) => b[1].order - a[1].order)) {
      if (!this.#children.has(pid)) continue;
      const ended = new Promise<void>((resolve) => child.ended = resolve);
      this.process.exit(pid as Pid, ATOMS.shutdown);
      if (!await atMost(SHUTDOWN_TIME, ended)) this.process.exit(pid as Pid, ATOMS.kill);
    }
  }
}
