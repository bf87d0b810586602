// A supervisor's children, and the effects on them: starting, stopping, and carrying out what the
// strategy has decided.

import { Queue } from "../../base/queue.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief, ExitError } from "../../process/errors.ts";
import { exitReasonOf, isOrderly } from "../../process/exception.ts";
import {
  directoryOf,
  onTrapped,
  registeredName,
  shutDown,
  timeOf,
} from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { Atom, atom, type Pid, type Term, TermMap, tuple } from "../../term/mod.ts";
import type { Flags, Plan, Spec } from "./spec.ts";
import { type Action, afterExit, type Child, restartOf } from "./strategy.ts";

/** The tag of the cast by which a supervisor tells itself to try a restart again. */
export const TRY_AGAIN: Atom = atom("try_again_restart");

/** The children of one running supervisor. */
export class Children {
  readonly flags: Flags;
  readonly template: Spec | undefined;
  /** In the order of starting. */
  readonly children: Set<Child> = new Set();
  readonly significant: Set<Child> = new Set();
  readonly restarts: Queue<number> = new Queue();
  readonly #byId = new TermMap<Child>();
  readonly #byPid = new TermMap<Child>();
  // Only the ids that the supervisor starts with name a row, since later ones may be a user's keys.
  readonly #restartRows = new Map<Spec, number>();

  constructor(readonly self: Process, plan: Plan) {
    this.flags = plan.flags;
    this.template = plan.template;
    for (const spec of plan.template ? [plan.template] : plan.specs) {
      this.#restartRows.set(spec, this.#rowOf(spec.id));
    }
    onTrapped(self, (pid, reason) => {
      const child = this.#byPid.get(pid);
      if (child) child.exit = reason;
    });
  }

  #rowOf(id?: Term): number {
    const { supervisors } = directoryOf(this.self).counters;
    return supervisors.rowOf(registeredName(this.self), id instanceof Atom ? id.name : "");
  }

  /** Finds a child by its id, or for `simple_one_for_one` by its pid. */
  find(key: Term): Child | undefined {
    return this.template ? this.#byPid.get(key) : this.#byId.get(key);
  }

  /** Starts a new child and keeps it. If that fails, gives the reason and keeps nothing. */
  async add(spec: Spec, args: Term[]): Promise<{ child: Child; failure: Term | undefined }> {
    const child: Child = { spec, args, pid: undefined, restarting: false };
    this.children.add(child);
    if (spec.id !== undefined) this.#byId.set(spec.id, child);
    const failure = await this.start(child);
    if (failure !== undefined) this.remove(child);
    return { child, failure };
  }

  /** Forgets a child that is not running. */
  remove(child: Child): void {
    this.#setPid(child, undefined);
    this.children.delete(child);
    if (child.spec.id !== undefined) this.#byId.delete(child.spec.id);
  }

  /** Starts a child that is not running. Gives the reason if that fails. */
  async start(child: Child): Promise<Term | undefined> {
    const { spec, args } = child;
    try {
      const pid = await this.self.start(spec.make(...args), { name: spec.name, link: true });
      this.#setPid(child, pid);
    } catch (error) {
      this.self.signal.throwIfAborted();
      const reason = exitReasonOf(error);
      if (reason !== atom("ignore")) {
        this.#report(child, `failed to start: ${brief(reason)}`, error);
        return reason;
      }
      this.#ended(child);
    }
  }

  /** Stops a child if it is running. */
  async stop(child: Child): Promise<void> {
    await this.#stopTogether([child]);
  }

  /** Stops all children: the newest first, or for `simple_one_for_one` all at once. */
  async stopAll(): Promise<void> {
    const all = [...this.children];
    if (this.template) return await this.#stopTogether(all);
    for (const child of all.reverse()) await this.stop(child);
  }

  /** Handles an exit signal. Gives whether the supervisor goes on. */
  async exited(pid: Term, reason: Term): Promise<boolean> {
    const child = this.#byPid.get(pid);
    if (child === undefined || child.restarting) return true;
    if (child.spec.restart === "permanent" || !isOrderly(reason)) {
      this.#report(child, `exited with ${brief(reason)}`, new ExitError(reason));
    }
    return await this.#perform(child, afterExit(this, child, reason, timeOf(this.self)));
  }

  /** Tries a failed restart again, if it is still due. Gives whether the supervisor goes on. */
  async tryAgain(key: Term): Promise<boolean> {
    const child = this.find(key);
    if (!child?.restarting) return true;
    return await this.#perform(child, restartOf(this, child, timeOf(this.self)));
  }

  async #perform(child: Child, action: Action): Promise<boolean> {
    if (action.kind !== "restart") {
      if (action.kind === "give_up") {
        const { intensity, period } = this.flags;
        const limit = `${intensity} in ${period} ms`;
        this.#report(child, `needs more restarts than ${limit}, so the supervisor shuts down`);
      }
      this.#ended(child);
      return action.kind === "leave";
    }
    const { restarts } = this;
    const now = timeOf(this.self);
    while (restarts.length > 0 && now - restarts.at(0) > this.flags.period) restarts.take();
    restarts.push(now);
    directoryOf(this.self).counters.supervisors.add(
      this.#restartRows.get(child.spec) ?? this.#rowOf(),
    );
    this.#setRestarting(child);
    for (const other of action.children.toReversed()) if (other !== child) await this.stop(other);
    for (const next of action.children) {
      if (!this.children.has(next) || await this.start(next) === undefined) continue;
      if (next !== child && child.restarting) this.#setPid(child, undefined);
      this.#setRestarting(next);
      // By way of the mailbox, so that calls and the parent's signal are served between tries.
      this.self.cast(this.self.pid, tuple(TRY_AGAIN, next.spec.id ?? next.pid));
      break;
    }
    return true;
  }

  async #stopTogether(children: Child[]): Promise<void> {
    const running = children.filter((child) => child.pid && !child.restarting);
    if (running.length > 0) {
      const { shutdown, restart } = running[0].spec;
      const expected = shutdown === "brutal_kill" ? ATOMS.killed : ATOMS.shutdown;
      const reasons = await shutDown(this.self, running.map((child) => child.pid!), shutdown, {
        exitOf: (pid) => this.#byPid.get(pid)?.exit,
      });
      reasons.forEach((reason, i) => {
        if (reason === undefined) this.#report(running[i], "was killed, but its group is stuck");
        else if (reason !== expected && (restart === "permanent" || !isOrderly(reason))) {
          const error = new ExitError(reason);
          this.#report(running[i], `exited with ${error.message} when it was shut down`, error);
        }
      });
    }
    for (const child of children) this.#ended(child);
  }

  #ended(child: Child): void {
    if (this.template || child.spec.restart === "temporary") this.remove(child);
    else this.#setPid(child, undefined);
  }

  #setPid(child: Child, pid: Pid | undefined): void {
    if (child.pid) this.#byPid.delete(child.pid);
    if (pid) this.#byPid.set(pid, child);
    child.pid = pid;
    child.restarting = false;
    child.exit = undefined;
    if (child.spec.significant) this.significant[pid ? "add" : "delete"](child);
  }

  #setRestarting(child: Child): void {
    child.restarting = true;
    if (child.spec.significant) this.significant.add(child);
  }

  #report({ spec, pid }: Child, what: string, error?: unknown): void {
    const child = ["child", spec.id !== undefined && brief(spec.id), pid && `(${pid})`].filter(
      Boolean,
    ).join(" ");
    this.self.logger.error(`Supervisor ${this.self.pid}: ${child} ${what}`, {
      kind: "supervisor",
      ...error !== undefined && { error },
    });
  }
}
