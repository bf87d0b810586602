// The process of one step, from `run` to its outcome.
//
// A step that has lost its coordinator never listens to it again. If it had not voted, nobody can have
// committed, and it compensates. If it had, it is `uncertain` and asks its peers. It follows one that
// knows. If every peer is uncertain too, then none heard `commit` and none ever will, so it cancels.
// Silence proves nothing, and ends in doubt. No decision rests on a timeout or on what a peer has
// forgotten, which is why a step can exit at any time without making the others diverge.

import { ATOMS } from "../process/atoms.ts";
import { brief, ErlangError, ExitError } from "../process/errors.ts";
import { exitReasonOf } from "../process/exception.ts";
import type { Process } from "../process/types.ts";
import { copyTerm } from "../term/internal.ts";
import { Atom, equals, Pid, type Term, TermMap } from "../term/mod.ts";
import { Branches } from "./branches.ts";
import { type Ending, Loop, type Task } from "./loop.ts";
import type { ParticipantCallbacks, StepContext } from "./types.ts";
import { type Info, type Message, offer, tagged, tell, tellReason } from "./wire.ts";

/** How often an uncertain step asks again, which also reconnects. */
const ASK_INTERVAL = 100;

/** What the steps of one participant share. */
export interface Host {
  readonly self: Process;
  readonly callbacks: ParticipantCallbacks<unknown, unknown, unknown>;
  readonly state: unknown;
  /** By transaction, the steps that have not settled. Those that finished are in that order. */
  readonly open: Map<string, Set<Step>>;
}

/** Runs one step. */
export class Step {
  readonly #loop: Loop;
  readonly #branches: Branches;
  /** The peers that have not said `uncertain`. */
  readonly #unheard = new TermMap<Pid>();
  /** Steps of the same participant that wait for their turn to compensate. */
  readonly #waiters = new Set<Loop>();
  #request: unknown;
  #result: unknown;
  #finished = false;
  #askedToPrepare = false;
  #voted = false;
  #lost = false;
  #dismissed = false;
  #decision: "committed" | "cancelled" | undefined;

  constructor(
    readonly self: Process,
    readonly host: Host,
    readonly coordinator: Pid,
    readonly info: Info,
  ) {
    this.#loop = new Loop(self, (message) => this.#handle(message));
    this.#branches = new Branches(self, {
      start: (tag, to, request) => this.#offer("step", tag, to, request),
      abort: (error) => this.#tellReason("abort", exitReasonOf(error)),
    });
  }

  /** The code of the process. */
  async run(key: Term, request: Term): Promise<void> {
    const { self, host: { open }, info } = this;
    this.#tell("started", key);
    this.#loop.monitor(this.host.self.pid, (reason) => self.exit(reason));
    this.#loop.monitor(this.coordinator, (reason) => {
      this.#lost = true;
      if (!this.#voted) this.#decision ??= "cancelled";
      this.#branches.stop(tagged("coordinator_down", reason));
    });
    open.set(info.id, (open.get(info.id) ?? new Set<Step>()).add(this));
    try {
      if (!await this.#work(request)) return;
      await this.#loop.until(() => this.#askedToPrepare || this.#decision);
      if (!this.#decision) await this.#prepare();
      await this.#loop.until(() => this.#decision || this.#lost);
      if (!this.#decision) await this.#askPeers();
      await this.#settle();
    } finally {
      this.#leave();
    }
    await this.#loop.until(() => this.#dismissed || this.#lost);
    // Stay twice as long as a peer asks, since the peer may notice the loss of the coordinator later.
    if (info.twoPhase) await this.#loop.until(() => this.#dismissed, 2 * info.settleTimeout);
  }

  /** Resolves with whether the step has finished and is now the coordinator's to settle. */
  async #work(request: Term): Promise<boolean> {
    const { callbacks } = this.host;
    const requests = callbacks.schemas?.request;
    const { hop, twoPhase, timeLeft } = this.info;
    const deadline = performance.now() + timeLeft;
    let running = true;
    const task = this.#loop.start(() => {
      this.#request = requests ? requests.fromTerm(request) : request;
      return callbacks.run(this.#request, {
        ...this.#context(this.self, this.#branches.signal),
        coordinator: this.coordinator,
        hop,
        twoPhase,
        step: this.#branches.step,
        timeLeft: () => Math.max(0, deadline - performance.now()),
        interim: (value) => {
          if (running) this.#offer("interim", copyTerm(value));
        },
      });
    }, (ending) => {
      this.#branches.close();
      // At once, so that the coordinator hears steps finish in the order in which they do.
      if (running && !this.self.signal.aborted) this.#report(ending);
      running = false;
    });
    await this.#outlast(task);
    if (running) this.#compensateLate(task);
    running = false;
    return this.#finished;
  }

  #report(ending: Ending): void {
    if ("error" in ending) return this.#tellReason("failed", exitReasonOf(ending.error));
    const results = this.host.callbacks.schemas?.result;
    const steps = this.host.open.get(this.info.id)!;
    this.#result = ending.value;
    this.#finished = true;
    steps.delete(this);
    steps.add(this);
    try {
      this.#tell("done", results ? results.toTerm(ending.value) : ending.value);
    } catch (error) {
      // The work is done though its result cannot be sent, so it must be compensated like any other.
      this.#tellReason("abort", exitReasonOf(error));
      this.#tell("done", undefined);
    }
  }

  /** Waits for a callback, but not for long once the transaction has been cancelled without it. */
  async #outlast(task: Task): Promise<Ending | undefined> {
    await this.#loop.until(() => task.ending || this.#decision);
    await this.#loop.until(() => task.ending, this.info.settleTimeout);
    return task.ending;
  }

  // No process waits for a `run` that may never end. If it does end, a new process undoes it.
  #compensateLate(task: Task): void {
    task.ended.then((ending) => {
      if (!("value" in ending) || this.host.self.signal.aborted) return;
      this.#result = ending.value;
      this.host.self.spawn(async (self) => {
        const loop = new Loop(self, () => {});
        loop.monitor(this.host.self.pid, (reason) => self.exit(reason));
        this.#log("compensate", await this.#call("compensate", loop));
      });
    });
  }

  async #prepare(): Promise<void> {
    const context = this.#context(this.self, this.#branches.signal);
    const ending = await this.#outlast(
      this.#loop.start(() => this.host.callbacks.prepare?.(this.#result, context)),
    );
    if (ending === undefined || this.#decision) return;
    if ("error" in ending) return this.#tellReason("refused", exitReasonOf(ending.error));
    this.#voted = true;
    this.#tell("prepared");
  }

  async #askPeers(): Promise<void> {
    const peers = [...this.#unheard.values()];
    const deadline = performance.now() + this.info.settleTimeout;
    const known = (): unknown => this.#decision || this.#unheard.size === 0;
    for (let left; !known() && (left = deadline - performance.now()) > 0;) {
      // An uncertain peer may since have heard from a third step that this step cannot reach.
      for (const peer of peers) tell(this.self, peer, "ask");
      await this.#loop.until(known, Math.min(ASK_INTERVAL, left));
    }
    if (known()) this.#decision ??= "cancelled";
  }

  async #settle(): Promise<void> {
    const decision = this.#decision;
    if (decision === undefined) {
      if (this.host.callbacks.inDoubt) return this.#log("inDoubt", await this.#call("inDoubt"));
      return this.self.logger.error(
        `${this.#title()} is in doubt: it is prepared, and nobody could tell it the outcome`,
        { kind: "cluster" },
      );
    }
    if (decision === "cancelled" && this.#lost) await this.#awaitTurn();
    const name = decision === "committed" ? "commit" : "compensate";
    const failure = await this.#call(name);
    this.#log(name, failure);
    if (failure === undefined) this.#tell(decision, ATOMS.ok);
    else this.#tellReason(decision, failure, (reason) => tagged("error", reason));
  }

  // Without the coordinator, the order of finishing is known only within this participant.
  async #awaitTurn(): Promise<void> {
    for (;;) {
      const steps = [...this.host.open.get(this.info.id)!];
      const ahead = steps.find((step) => !step.#finished) ?? steps[steps.indexOf(this) + 1];
      if (ahead === undefined) return;
      ahead.#waiters.add(this.#loop);
      await this.#loop.until(() => !ahead.#waiters.has(this.#loop));
    }
  }

  #leave(): void {
    const steps = this.host.open.get(this.info.id)!;
    steps.delete(this);
    if (steps.size === 0) this.host.open.delete(this.info.id);
    for (const loop of this.#waiters) loop.wake();
    this.#waiters.clear();
  }

  /** Runs a last callback, and resolves with a reason if it throws or takes too long. */
  async #call(
    name: "commit" | "compensate" | "inDoubt",
    loop: Loop = this.#loop,
  ): Promise<Term | undefined> {
    const giveUp = new AbortController();
    const context = this.#context(loop.self, giveUp.signal);
    loop.self.signal.addEventListener("abort", () => giveUp.abort(loop.self.signal.reason));
    const task = loop.start(() => this.host.callbacks[name]?.(this.#result, context));
    await loop.until(() => task.ending, this.info.settleTimeout);
    if (task.ending) return "error" in task.ending ? exitReasonOf(task.ending.error) : undefined;
    giveUp.abort(new ExitError(ATOMS.timeout));
    return ATOMS.timeout;
  }

  // The coordinator may be gone, or have stopped waiting, so the outcome alone is not enough.
  #log(name: string, failure: Term | undefined): void {
    if (failure === undefined) return;
    this.self.logger.error(`${this.#title()} failed in ${name}: ${brief(failure)}`, {
      kind: "crash",
      error: new ErlangError(failure),
    });
  }

  #title(): string {
    return `A step of transaction ${this.info.id} on participant ${this.host.self.pid}`;
  }

  #context(self: Process, signal: AbortSignal): StepContext<unknown, unknown> {
    return { id: this.info.id, self, state: this.host.state, request: this.#request, signal };
  }

  #offer(tag: string, ...args: unknown[]): void {
    if (!this.#lost) offer(this.self, this.coordinator, tag, ...args);
  }

  #tell(tag: string, ...args: unknown[]): void {
    if (!this.#lost) tell(this.self, this.coordinator, tag, ...args);
  }

  #tellReason(tag: string, reason: Term, wrap?: (reason: Term) => Term): void {
    if (!this.#lost) tellReason(this.self, this.coordinator, tag, reason, wrap);
  }

  #handle(message: Message): void {
    const { from, kind, args: [value] } = message;
    if (kind === "ask/0") {
      const status = this.#decision ?? (this.#lost ? "uncertain" : undefined);
      if (status) tell(this.self, from, "status", tagged(status));
    } else if (kind === "status/1" && this.#lost && value instanceof Atom) {
      if (value.name === "committed" || value.name === "cancelled") this.#decision ??= value.name;
      else if (value.name === "uncertain") this.#unheard.delete(from);
    } else if (!this.#lost && equals(from, this.coordinator)) {
      this.#obey(message);
    }
  }

  #obey({ kind, args: [first, second] }: Message): void {
    switch (kind) {
      case "interim/2":
        return this.#branches.interim(first, second);
      case "result/2":
        return this.#branches.result(first, second);
      case "stop/1":
        return this.#branches.stop(first);
      case "prepare/1":
        if (!Array.isArray(first) || !first.every((peer) => peer instanceof Pid)) return;
        for (const peer of first) if (!equals(peer, this.self.pid)) this.#unheard.set(peer, peer);
        this.#askedToPrepare = true;
        return;
      case "commit/0":
        this.#decision ??= "committed";
        return;
      case "cancel/0":
        this.#decision ??= "cancelled";
        return;
      case "forget/0":
        this.#dismissed = true;
    }
  }
}
