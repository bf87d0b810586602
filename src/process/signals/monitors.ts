// The resources that a process makes for itself: monitors, aliases and timers.

import { Atom, atom, type Term, tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import type { Proc } from "../process.ts";
import type { Alarm } from "../timers.ts";
import type { NodeEvent, Timer } from "../types.ts";
import { Resource } from "../wait/resource.ts";
import { Watch, type WatchListener } from "../wait/watch.ts";

const DOWN_SIZE = 100;

/** A resource that has a reference. */
export class Listening extends Resource<Proc> {
  readonly watch: Watch;

  constructor(owner: Proc) {
    super(owner);
    this.watch = new Watch(owner, this as WatchListener);
  }

  protected override released(): void {
    this.watch.close();
  }
}

/** A monitor of a process. `item` is how the `DOWN` message names it. */
export class Monitor extends Listening implements WatchListener {
  constructor(owner: Proc, public item: Term) {
    super(owner);
  }

  down(reason: Term): void {
    this.release();
    const message = tuple(ATOMS.DOWN, this.watch.ref, ATOMS.process, this.item, reason);
    // Nearly every reason is an atom, and to measure those messages would slow every exit.
    this.owner.mailbox.put(message, reason instanceof Atom ? DOWN_SIZE : undefined);
  }
}

/** A monitor of a node. */
export class NodeMonitor extends Listening implements WatchListener {
  constructor(owner: Proc, readonly node: Atom) {
    super(owner);
  }

  down(): void {
    this.release();
    this.owner.mailbox.put(tuple(ATOMS.nodedown, this.node));
  }
}

// OTP's words for why a connection ended.
const NODEDOWN_REASONS: Record<string, string> = {
  timeout: "net_tick_timeout",
  protocol: "protocol_error",
};

/** A monitor of all nodes. */
export class NodesMonitor extends Listening {
  readonly #tell = (event: NodeEvent): void => {
    const info = [tuple(atom("node_type"), atom(event.visible ? "visible" : "hidden"))];
    if (event.type === "down") {
      const reason = NODEDOWN_REASONS[event.reason.code] ?? "connection_closed";
      info.unshift(tuple(atom("nodedown_reason"), atom(reason)));
    }
    this.owner.mailbox.put(tuple(atom(`node${event.type}`), atom(event.node), info));
  };

  constructor(owner: Proc) {
    super(owner);
    owner.scheduler.peers.observers.add(this.#tell);
  }

  protected override released(): void {
    super.released();
    this.owner.scheduler.peers.observers.delete(this.#tell);
  }
}

/** An alias, which takes one message only if `once` is set. */
export class Alias extends Listening implements WatchListener {
  constructor(owner: Proc, readonly once: boolean) {
    super(owner);
  }

  message(body: Term, size: number): void {
    if (this.once) this.release();
    this.owner.mailbox.put(body, size, this.owner.mailboxLimit);
  }
}

/** What `sendAfter`, `setTimeout` and `setInterval` return. */
export class ProcessTimer extends Resource<Proc> implements Alarm, Timer {
  due = 0;
  slot = -1;
  order = 0;
  readonly #callback: () => unknown;
  readonly #period: number | undefined;

  constructor(owner: Proc, delay: number, callback: () => unknown, repeats = false) {
    super(owner);
    this.#callback = callback;
    // A period of 0 would be due again before any other code had had a turn.
    this.#period = repeats ? Math.max(delay, 1) : undefined;
    if (owner.alive) owner.timers.set(this, delay);
    else this.release();
  }

  onTimeout(): void {
    if (this.#period === undefined) this.release();
    else this.owner.timers.set(this, this.#period);
    this.owner.runCallback(this.#callback);
  }

  cancel(): boolean {
    return this.release();
  }

  protected override released(): void {
    this.owner.timers.cancel(this);
  }
}
