// The process that runs one transaction. It starts every step, so it alone counts hops, keeps the
// deadline and sees the order of finishing.
//
// Steps can settle without the coordinator (see step.ts) because it says `cancelled` only if it never
// sent `commit`, and with two phases says `committed` only once a step has confirmed that.

import { ATOMS } from "../process/atoms.ts";
import { exitReasonOf } from "../process/exception.ts";
import type { Process } from "../process/types.ts";
import { elementsOf } from "../term/internal.ts";
import { Atom, type Pid, type Term, TermMap, Tuple } from "../term/mod.ts";
import { Branches } from "./branches.ts";
import { Loop } from "./loop.ts";
import type { Outcome, Transaction, Unsettled } from "./types.ts";
import { infoOut, isAddress, type Message, offer, tagged, tell, tellReason } from "./wire.ts";

/** The options of a transaction, checked. */
export interface Settings {
  readonly timeout: number;
  readonly maxHops: number;
  readonly twoPhase: boolean;
  readonly settleTimeout: number;
  readonly signal: AbortSignal | undefined;
}

/** What the coordinator waits to hear of a step. */
type Due = "result" | "vote" | "committed" | "cancelled";

interface Step {
  readonly participant: Term;
  readonly request: Term;
  /** The step that started it, or undefined for the starter. */
  readonly parent: Step | undefined;
  readonly tag: Term;
  readonly hop: number;
  pid?: Pid;
  /** It has failed, confirmed the outcome or been lost, so nothing more is heard of it. */
  over?: "failed" | "confirmed" | "lost";
  /** Why it is unsettled, if it is over. */
  trouble?: Term;
}

/** Runs one transaction. */
export class Coordinator {
  readonly #id = crypto.randomUUID();
  readonly #loop: Loop;
  readonly #branches: Branches;
  readonly #deadline: number;
  /** A step's place here is its key in `run` and `started`. */
  readonly #steps: Step[] = [];
  readonly #byPid = new TermMap<Step>();
  readonly #due = new Map<Step, Due>();
  /** In the order of finishing. */
  readonly #finished: Step[] = [];
  #cancellation: { reason: Term; cause: unknown } | undefined;
  #preparing = false;
  #committing = false;

  constructor(readonly self: Process, readonly settings: Settings) {
    this.#deadline = performance.now() + settings.timeout;
    this.#loop = new Loop(self, (message) => this.#handle(message));
    this.#branches = new Branches(self, {
      start: (tag, to, request) => this.#start(undefined, tag, to, request),
      abort: (error) => this.#threw(error),
    });
  }

  /** Resolves with the outcome, even if the process is killed. `starter`'s exit cancels. */
  async run(body: (transaction: Transaction) => unknown, starter?: Pid): Promise<Outcome<unknown>> {
    const { self, settings: { signal } } = this;
    const abort = (): void => this.#cancel(tagged("aborted"), signal!.reason);
    let value: unknown;
    let silence: Term = ATOMS.timeout;
    try {
      signal?.addEventListener("abort", abort);
      if (signal?.aborted) abort();
      if (starter) this.#loop.monitor(starter, (why) => this.#cancel(tagged("starter_down", why)));
      if (!this.#cancellation) value = await this.#work(body);
      if (!this.#cancellation && this.settings.twoPhase) await this.#prepare();
      if (this.#timeLeft() <= 0) this.#cancel(ATOMS.timeout);
      await (this.#cancellation ? this.#compensate() : this.#commit());
      this.#dismiss();
    } catch (error) {
      if (!self.signal.aborted) throw error;
      silence = tagged("coordinator_down");
      this.#cancel(tagged("coordinator_down", exitReasonOf(self.signal.reason)));
    } finally {
      signal?.removeEventListener("abort", abort);
    }
    return this.#outcome(value, silence);
  }

  #timeLeft(): number {
    return this.#deadline - performance.now();
  }

  async #work(body: (transaction: Transaction) => unknown): Promise<unknown> {
    const { step, signal } = this.#branches;
    const task = this.#loop.start(
      () => body({ id: this.#id, coordinator: this.self.pid, step, signal }),
      (ending) => {
        this.#branches.close();
        if ("error" in ending) this.#threw(ending.error);
      },
    );
    await this.#beforeDeadline(() => task.ending && this.#due.size === 0);
    return task.ending && "value" in task.ending ? task.ending.value : undefined;
  }

  async #prepare(): Promise<void> {
    this.#preparing = true;
    const peers = this.#steps.map((step) => step.pid!);
    for (const step of this.#steps) {
      try {
        this.#ask(step, "vote", "prepare", peers);
      } catch (error) {
        return this.#cancel(tagged("failed", step.participant, exitReasonOf(error)));
      }
    }
    await this.#beforeDeadline(() => this.#due.size === 0);
  }

  async #beforeDeadline(condition: () => unknown): Promise<void> {
    const inTime = await this.#loop.until(
      () => this.#cancellation || condition(),
      this.#timeLeft(),
    );
    if (!inTime) this.#cancel(ATOMS.timeout);
  }

  async #commit(): Promise<void> {
    this.self.signal.throwIfAborted();
    this.#committing = true;
    for (const step of this.#finished) this.#ask(step, "committed", "commit");
    await this.#loop.until(() => this.#due.size === 0, this.settings.settleTimeout);
  }

  async #compensate(): Promise<void> {
    const { settleTimeout } = this.settings;
    // A step that is still running may yet finish, and is then the first to be undone.
    await this.#loop.until(() => this.#due.size === 0, settleTimeout);
    while (this.#finished.length > 0) {
      const step = this.#finished.pop()!;
      if (step.over) continue;
      this.#ask(step, "cancelled", "cancel");
      await this.#loop.until(() => step.over, settleTimeout);
    }
  }

  // A prepared step that has not confirmed may come to ask the others, who must then still be there.
  // So the steps are not released: they see the coordinator exit, and stay for a while.
  #dismiss(): void {
    if (this.#preparing && this.#steps.some((step) => step.over !== "confirmed")) return;
    for (const step of this.#steps) {
      if (step.over === "confirmed") tell(this.self, step.pid!, "forget");
    }
  }

  #outcome(value: unknown, silence: Term): Outcome<unknown> {
    const unsettled: Unsettled[] = [];
    for (const { participant, request, over, trouble } of this.#steps) {
      const reason = over ? trouble : silence;
      if (reason !== undefined) unsettled.push({ participant, request, reason });
    }
    const common = { id: this.#id, unsettled };
    if (this.#cancellation) return { status: "cancelled", ...this.#cancellation, ...common };
    const sure = this.#steps.length === 0 || this.#steps.some((step) => step.over === "confirmed");
    return { status: sure ? "committed" : "in_doubt", value, ...common };
  }

  #ask(step: Step, due: Due, tag: string, ...args: unknown[]): void {
    tell(this.self, step.pid!, tag, ...args);
    this.#due.set(step, due);
  }

  #threw(error: unknown): void {
    if (this.#cancellation) return;
    this.#cancel(tagged("starter_failed", exitReasonOf(error)), error);
  }

  #cancel(reason: Term, cause?: unknown): void {
    if (this.#cancellation || this.#committing) return;
    this.#cancellation = { reason, cause };
    for (const { pid } of this.#due.keys()) if (pid) tellReason(this.self, pid, "stop", reason);
    this.#branches.stop(reason);
    this.#loop.wake();
  }

  #start(parent: Step | undefined, tag: Term, participant: Term, request: Term): void {
    if (this.#cancellation) return;
    const { maxHops, twoPhase, settleTimeout } = this.settings;
    const hop = (parent?.hop ?? 0) + 1;
    if (hop > maxHops) return this.#cancel(tagged("max_hops", participant));
    const step: Step = { participant, request, parent, tag, hop };
    const info = infoOut({
      id: this.#id,
      hop,
      timeLeft: this.#timeLeft(),
      twoPhase,
      settleTimeout,
    });
    try {
      this.#loop.monitor(participant, (reason) => {
        if (step.pid === undefined) this.#lose(step, reason);
        else this.#cancel(tagged("down", participant, reason));
      });
      offer(this.self, participant, "run", this.#steps.length, request, info);
    } catch (error) {
      step.over = "failed";
      return this.#cancel(tagged("failed", participant, exitReasonOf(error)));
    }
    this.#steps.push(step);
    this.#due.set(step, "result");
  }

  #lose(step: Step, reason: Term): void {
    if (step.over) return;
    this.#end(step, "lost", tagged("down", reason));
    this.#cancel(tagged("down", step.participant, reason));
  }

  #end(step: Step, over: Step["over"], trouble?: Term): void {
    step.over = over;
    step.trouble = trouble;
    this.#due.delete(step);
  }

  #started({ from, args: [key], body }: Message): void {
    const step = typeof key === "number" ? this.#steps[key] : undefined;
    if (step === undefined || step.over || step.pid) return;
    if (this.#byPid.has(from)) return this.#cancel(tagged("bad_message", step.participant, body));
    this.#byPid.set(step.pid = from, step);
    this.#loop.monitor(from, (reason) => this.#lose(step, reason));
    if (this.#cancellation) tellReason(this.self, from, "stop", this.#cancellation.reason);
  }

  #handle(message: Message): void {
    if (message.kind === "started/1") return this.#started(message);
    const step = this.#byPid.get(message.from);
    if (step === undefined || step.over || this.#hear(step, message)) return;
    this.#cancel(tagged("bad_message", step.participant, message.body));
  }

  /** Returns whether the step may say this now. */
  #hear(step: Step, { from, kind, args }: Message): boolean {
    const due = this.#due.get(step);
    const [value] = args;
    if (kind === "abort/1") {
      this.#cancel(tagged("failed", step.participant, value));
    } else if (due === "result" && kind === "step/3") {
      const to = args[1] instanceof Atom ? new Tuple([args[1], from.node]) : args[1];
      if (!isAddress(to)) return false;
      this.#start(step, args[0], to, args[2]);
    } else if (due === "result" && kind === "interim/1") {
      this.#pass(step, "interim", value);
    } else if (due === "result" && kind === "done/1") {
      this.#due.delete(step);
      this.#finished.push(step);
      this.#pass(step, "result", value);
    } else if (due === "result" && kind === "failed/1") {
      this.#end(step, "failed");
      this.#cancel(tagged("failed", step.participant, value));
    } else if (due === "vote" && (kind === "prepared/0" || kind === "refused/1")) {
      this.#due.delete(step);
      if (kind === "refused/1") this.#cancel(tagged("refused", step.participant, value));
    } else if ((due === "committed" || due === "cancelled") && kind === `${due}/1`) {
      const failed = elementsOf(value)[0] === ATOMS.error;
      if (!failed && value !== ATOMS.ok) return false;
      this.#end(step, "confirmed", failed ? value : undefined);
    } else {
      return false;
    }
    return true;
  }

  #pass({ parent, tag, participant }: Step, kind: "interim" | "result", value: Term): void {
    if (this.#cancellation) return;
    if (parent === undefined) return this.#branches[kind](tag, value);
    try {
      (kind === "result" ? tell : offer)(this.self, parent.pid!, kind, tag, value);
    } catch (error) {
      this.#cancel(tagged("failed", participant, exitReasonOf(error)));
    }
  }
}
