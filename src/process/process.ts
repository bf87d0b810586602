// A process as its scheduler sees it: its state, and how it exits. Its own code never sees this, but
// only the `Process` of `self.ts`.

import { isInstance, isThenable, reportOf } from "../base/values.ts";
import { IdMap } from "../protocol/id_map.ts";
import { Kind } from "../protocol/signal.ts";
import { newProcessPid } from "../term/internal.ts";
import type { Atom, Pid, Ref, Term } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import type { Congestion } from "./backpressure/congestion.ts";
import { brief, ExitError } from "./errors.ts";
import { exitReasonOf, isOrderly, OwnExit } from "./exception.ts";
import { loggerOf } from "./log/fields.ts";
import type { MailboxLimit } from "./mailbox/limit.ts";
import { Mailbox } from "./mailbox/mailbox.ts";
import { unregister } from "./names.ts";
import type { Peer } from "./peer/peer.ts";
import type { Scheduler } from "./scheduler.ts";
import { type CurrentCall, runIn } from "./scope.ts";
import { ACTIVE, exitLinks } from "./signals/links.ts";
import type { Timers } from "./timers.ts";
import type { Logger, Process } from "./types.ts";
import type { Owner, Resource } from "./wait/resource.ts";

/** A monitor that another process has on this one. `item` is the pid or name that it asked for. */
interface Watcher {
  pid: Pid;
  item: Pid | Atom;
  peer: Peer | undefined;
  /** Called if the watcher undoes the monitor, exits or is lost with its node. */
  dropped?: () => void;
}

/** A process's state. What few processes need is made on demand. */
export class Proc implements Owner {
  readonly pid: Pid;
  /** What its code is given. */
  readonly self: Process;
  readonly mailbox: Mailbox = new Mailbox();
  alive = true;
  trapsExits = false;
  /**
   * Whether what it sends goes past `limits.queuedBytes`, as a `DOWN` does. That is for protocols that
   * send little, or bound it themselves, and can lose nothing.
   */
  sendsUnbounded = false;
  name: Atom | undefined = undefined;
  groupLeader: Pid | undefined = undefined;
  resources: Resource | undefined = undefined;
  links: IdMap<Pid, number | bigint> | undefined = undefined;
  watchers: IdMap<Ref, Watcher> | undefined = undefined;
  congestion: Congestion | undefined = undefined;
  mailboxLimit: MailboxLimit | undefined = undefined;
  details: (() => unknown) | undefined = undefined;
  /** The behaviour that it runs, once that has a state to show. */
  subject: { view(): Term; readonly parent?: Pid } | undefined = undefined;
  /** Hears of each exit signal that it traps, as the message is put in its mailbox. */
  onTrapped: ((from: Pid, reason: Term) => void) | undefined = undefined;
  call: (CurrentCall & { readonly name?: string }) | undefined = undefined;
  #hasRemoteLinks = false;
  #reason: Term = ATOMS.normal;
  #exitError: ExitError | undefined;
  #abort: AbortController | undefined;

  constructor(readonly scheduler: Scheduler, readonly id: number) {
    this.pid = newProcessPid(scheduler.node, id, scheduler.id, scheduler.creation);
    this.self = scheduler.hooks.makeSelf(this);
  }

  get timers(): Timers {
    return this.scheduler.timers;
  }

  /** Aborts when the process exits. */
  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    if (!this.alive) this.#abort.abort(this.exitError);
    return this.#abort.signal;
  }

  /** How reports name it. */
  get label(): string {
    return this.name ? `${brief(this.name)} (${this.pid})` : String(this.pid);
  }

  /** The node's logger, which says that a line is from this process. Few need one, so none is kept. */
  get logger(): Logger {
    return loggerOf((level, message, fields) => {
      const { pid, name } = this;
      this.scheduler.log(level, message, { pid, ...name && { name: name.name }, ...fields });
    });
  }

  /** What its turns are charged to. */
  get account(): number | string {
    return this.call?.name ?? this.id;
  }

  /** Calls code of the process's, in its scope and as its turn. */
  turn<T>(code: (process: Proc) => T): T {
    return this.scheduler.turns.run(this, runIn<Proc, T>, this, code);
  }

  /** What the waits of a process that has exited reject with. */
  get exitError(): ExitError {
    const reason = this.#reason;
    return this.#exitError ??= new OwnExit(reason, `${this.pid} has exited with ${brief(reason)}`);
  }

  /** Notes that the loss of a peer may concern this process. */
  noteRemoteLinks(): void {
    if (this.#hasRemoteLinks) return;
    this.#hasRemoteLinks = true;
    this.scheduler.withRemoteLinks.add(this);
  }

  /** Makes this side of a link active. */
  addLink(pid: Pid, peer: Peer | undefined): void {
    (this.links ??= new IdMap()).set(pid, ACTIVE);
    if (peer !== undefined) this.noteRemoteLinks();
  }

  /** Notes another process's monitor of this one. */
  addWatcher(ref: Ref, pid: Pid, item: Pid | Atom, peer: Peer | undefined): void {
    (this.watchers ??= new IdMap()).set(ref, { pid, item, peer });
    if (peer !== undefined) this.noteRemoteLinks();
  }

  /** Forgets a monitor of this process. Returns false if there was none. */
  dropWatcher(ref: Ref): boolean {
    const watcher = this.watchers?.delete(ref);
    if (watcher === undefined) return false;
    this.scheduler.renamed.delete(ref);
    watcher.dropped?.();
    return true;
  }

  /** Ends the process over an exception, and reports that unless the exception was an exit. */
  crash(error: unknown): void {
    if (!this.alive) return;
    const { scheduler, pid } = this;
    if (!isInstance(error, ExitError)) {
      scheduler.reportCrash(this, error, `Process ${this.label} crashed: ${reportOf(error)}`);
    } else if (scheduler.onCrash && !isOrderly(error.reason)) scheduler.onCrash(error, pid);
    this.terminate(exitReasonOf(error));
  }

  uncaught(error: unknown): void {
    if (this.alive) return this.crash(error);
    if (isInstance(error, OwnExit)) return;
    this.scheduler.reportCrash(
      this,
      error,
      `Process ${this.label} has exited, but its code still failed: ${reportOf(error)}`,
    );
  }

  /** Runs a callback of the process's, unless it has exited. A throw or a rejection crashes it. */
  runCallback(callback: () => unknown): void {
    if (!this.alive) return;
    try {
      const result = this.turn(() => callback());
      if (isThenable(result)) {
        (result as PromiseLike<unknown>).then(undefined, (error) => this.uncaught(error));
      }
    } catch (error) {
      this.uncaught(error);
    }
  }

  /** Ends the process, and tells its monitors and then its links. */
  terminate(reason: Term): void {
    if (!this.alive) return;
    const { scheduler, id, watchers, links } = this;
    this.alive = false;
    this.#reason = reason;
    this.watchers = this.links = undefined;
    unregister(this);
    this.mailbox.close();
    scheduler.processes.delete(id);
    if (this.#hasRemoteLinks) scheduler.withRemoteLinks.delete(this);
    while (this.resources !== undefined) this.resources.orphaned();
    for (const [ref, { pid: to, item, peer }] of watchers?.entries() ?? []) {
      scheduler.renamed.delete(ref);
      scheduler.post({ kind: Kind.down, from: item, to, ref, body: reason }, id, peer);
    }
    if (links !== undefined) exitLinks(this, links, reason);
    // The listeners are this process's code, whoever has ended it.
    if (this.#abort) runIn(this, () => this.#abort!.abort(this.exitError));
  }
}
