// The top of a node's tree of processes, and the order in which a closing node stops them.

import { SHUTDOWN_TIME } from "../../base/deadline.ts";
import { ATOMS } from "../../process/atoms.ts";
import type { Proc } from "../../process/process.ts";
import type { Scheduler } from "../../process/scheduler.ts";
import { shutDown } from "../../process/shutdown.ts";
import { start } from "../../process/start.ts";
import type { Startable, StartOptions } from "../../process/types.ts";
import { Kind } from "../../protocol/signal.ts";
import { elementsOf } from "../../term/internal.ts";
import { type Pid, TermMap } from "../../term/mod.ts";
import type { StuckGroups } from "./stuck_groups.ts";

/** The process in whose name a node sends and calls, and the parent of what the node starts. */
export class Root {
  readonly #scheduler: Scheduler;
  // Each child's place in the order of starting, whose `shutdown` it obeys, and how long it gets.
  readonly #children = new TermMap<{ order: number; parent: Pid; time: number }>();
  #process: Proc | undefined;
  #started = 0;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** The process. Its pid is in every call that the node makes, so a peer can kill it. */
  get process(): Proc {
    if (this.#process?.alive) return this.#process;
    const root = this.#process = this.#scheduler.spawn(async ({ self }) => {
      for await (const message of self) {
        const [tag, , , pid] = elementsOf(message);
        if (tag === ATOMS.DOWN) this.#children.delete(pid);
      }
    });
    root.self.trapExit();
    for (const [pid] of [...this.#children]) root.self.monitor(pid as Pid);
    return root;
  }

  /** Starts a child. */
  async start(what: Startable, options: StartOptions | undefined): Promise<Pid> {
    const parent = this.process;
    const pid = await start(parent, what, options, (child, supervises) => {
      const time = supervises ? Infinity : SHUTDOWN_TIME;
      this.#children.set(child, { order: this.#started++, parent: parent.pid, time });
    });
    this.process.self.monitor(pid);
    return pid;
  }

  /** Shuts the children down as a supervisor would: the newest first, and by force if need be. */
  async stopChildren(stuck: StuckGroups): Promise<void> {
    for (const [pid, child] of [...this.#children].sort((a, b) => b[1].order - a[1].order)) {
      if (!this.#children.has(pid)) continue;
      // The root reads its own mailbox, so another process must wait for the child.
      const waiter = this.#scheduler.makeProcess();
      const ask = (to: Pid): void => {
        // The signal is in the name of the child's parent, even if that has since been killed.
        const from = child.parent;
        const signal = { kind: Kind.exit2, from, to, ref: undefined, body: ATOMS.shutdown };
        this.#scheduler.post(signal, this.process.id, this.#scheduler.peerOf(to));
        stuck.killIfStuck(to);
      };
      const stopped = shutDown(waiter.self, [pid as Pid], child.time, { ask, killTimeout: 0 });
      // A peer can kill the waiter, which must not keep the node open.
      await stopped.catch(() => {});
      waiter.terminate(ATOMS.normal);
    }
  }
}
