import { atMost, SHUTDOWN_TIME } from "../../base/deadline.ts";
import { ATOMS } from "../../process/atoms.ts";
import type { Proc } from "../../process/process.ts";
import type { Scheduler } from "../../process/scheduler.ts";
import { start } from "../../process/start.ts";
import type { Startable, StartOptions } from "../../process/types.ts";
import { Kind } from "../../protocol/signal.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, type Pid, TermMap } from "../../term/mod.ts";
import type { StuckGroups } from "./stuck_groups.ts";

const SUPERVISING: unknown[] = [atom("supervisor"), atom("application")];

/** The process in whose name a node sends and calls, and the parent of what the node starts. */
export class Root {
  readonly #scheduler: Scheduler;
  // Each child's place in the order of starting, whom it obeys, and who waits for its end.
  readonly #children = new TermMap<{ order: number; parent: Pid; ended?: () => void }>();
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
        if (tag !== ATOMS.DOWN) continue;
        this.#children.get(pid)?.ended?.();
        this.#children.delete(pid);
      }
    });
    root.self.trapExit();
    for (const [pid] of [...this.#children]) root.self.monitor(pid as Pid);
    return root;
  }

  /** Starts a child. */
  async start(what: Startable, options: StartOptions | undefined): Promise<Pid> {
    const parent = this.process;
    const pid = await start(parent, what, options, true);
    this.#children.set(pid, { order: this.#started++, parent: parent.pid });
    this.process.self.monitor(pid);
    return pid;
  }

  /** Shuts the children down as a supervisor would: the newest first, and by force if need be. */
  async stopChildren(stuck: StuckGroups): Promise<void> {
    for (const [pid, child] of [...this.#children].sort((a, b) => b[1].order - a[1].order)) {
      if (!this.#children.has(pid)) continue;
      const ended = new Promise<void>((resolve) => child.ended = resolve);
      // The signal is in the name of the child's parent, even if that has since been killed.
      const [root, from, to] = [this.process, child.parent, pid as Pid];
      const signal = { kind: Kind.exit2, from, to, ref: undefined, body: ATOMS.shutdown };
      this.#scheduler.post(signal, root.id, this.#scheduler.peerOf(to));
      stuck.doom(to);
      while (!await atMost(SHUTDOWN_TIME, ended)) {
        if (await this.#supervises(to)) continue;
        this.process.self.exit(to, ATOMS.kill);
        break;
      }
    }
  }

  // A supervisor or an application takes as long as its own children need. It may live in a group,
  // so it is known by how it describes itself. One whose group is stuck cannot say, and is killed.
  async #supervises(pid: Pid): Promise<boolean> {
    const details = (await this.process.self.processInfo(pid).catch(() => undefined))?.details;
    return details instanceof TermMap && SUPERVISING.includes(details.get(atom("behaviour")));
  }
}
