import type { Pid } from "../../term/mod.ts";
import type { Proc } from "../process.ts";
import { Listening } from "../signals/monitors.ts";
import type { WatchListener } from "../wait/watch.ts";

/**
 * A monitor of a caller, which calls `gone` when the caller exits, its node is lost, or the owner
 * exits. That may be before the constructor returns.
 */
export class CallerWatch extends Listening implements WatchListener {
  readonly #gone: (why: string) => void;

  constructor(owner: Proc, caller: Pid, gone: (why: string) => void) {
    super(owner);
    this.#gone = gone;
    const { scheduler } = owner;
    // A C node claims to know monitors, but `ei_rpc` takes one for its answer. So for a node that
    // cannot spawn, only the connection is watched.
    const isCNode = scheduler.peers.featuresOf(caller.node)?.spawn === false;
    this.watch.monitor({ to: isCNode ? undefined : caller, peer: scheduler.peerOf(caller) });
  }

  down(): void {
    if (this.release()) this.#gone("its caller has gone");
  }

  override orphaned(): void {
    if (this.release()) this.#gone("its process has exited");
  }
}
