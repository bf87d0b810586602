// OTP's gen_statem. A transition is a handler, the reply, `enter` if the state has changed, and then
// the timeouts. The next event is the first there is of: inserted events, postponed ones that a change
// of state has released, timeouts of 0, and messages.

import { check, checkCallbacks, checkFunction, checkOptions, show } from "../../base/check.ts";
import { ATOMS } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import { inTurn, registeredName, setSubject } from "../../process/internal.ts";
import type { Caller, From } from "../../process/rpc/caller.ts";
import { checkSchemaTable } from "../../process/rpc/typed.ts";
import type { Behaviour, Process, Startup } from "../../process/types.ts";
import { copyTerm } from "../../term/internal.ts";
import { atom, type Pid, type Term, tuple } from "../../term/mod.ts";
import type { Debug } from "../gen_server/debug.ts";
import { noReply } from "../gen_server/gen_server.ts";
import {
  isSystem,
  parentExit,
  serveSystem,
  STEPS_PER_TURN,
  type Subject,
  terminateMessage,
  view,
  yieldTurn,
} from "../gen_server/sys.ts";
import { type Cause, end } from "../gen_server/terminate.ts";
import { EVENT_TYPES, type MachineEvent, messageEvent, timeoutEvent, viewEvent } from "./events.ts";
import { recordEnd, recordEvent, recordReply, recordTimeout, recordTransition } from "./record.ts";
import { EVENT, STATE, Timeouts } from "./timeouts.ts";
import {
  type MachineEventContext,
  type MachineTimeout,
  type StateMachineCallbacks,
  unhandled,
} from "./types.ts";

type Callbacks = StateMachineCallbacks<string, unknown, unknown, unknown, unknown, unknown>;
type Handler = (content: unknown, context: Context) => unknown;

const FUNCTIONS = ["init", "formatData", "terminate"] as const;
const HANDLERS = ["enter", ...EVENT_TYPES];

/** Describes a state machine, which Erlang's `gen_statem` clients can use as one of their own. */
export function stateMachine<
  State extends string,
  Data = undefined,
  Call = Term,
  Reply = unknown,
  Cast = Term,
  Info = Term,
>(callbacks: StateMachineCallbacks<State, Data, Call, Reply, Cast, Info>): Behaviour {
  const checked = callbacks as unknown as Callbacks;
  checkOptions("stateMachine", checked, [...FUNCTIONS, "schemas", "initial", "states", "anyState"]);
  const { schemas = {}, states, anyState = {}, initial } = checked;
  checkSchemaTable(schemas, ["call", "reply", "cast", "info"]);
  for (const name of FUNCTIONS) checkFunction(`The ${name} of a stateMachine`, checked[name]);
  const isObject = typeof states === "object" && states !== null && !Array.isArray(states);
  check(isObject, "The states of a stateMachine", "an object", states);
  for (const [state, handlers] of Object.entries(states)) {
    checkHandlers(`the state ${atom(state)}`, handlers);
  }
  checkHandlers("anyState", anyState);
  if (typeof initial !== "function") checkState(checked, "start in", initial);
  return { run: (self, startup) => new Machine(checked, self, startup.parent).run(startup) };
}

function checkHandlers(what: string, handlers: object): void {
  checkOptions(what, handlers, HANDLERS);
  checkCallbacks(what, handlers);
}

function checkState({ states }: Callbacks, action: string, state: unknown): string {
  if (typeof state === "string" && Object.hasOwn(states, state)) return state;
  const known = Object.keys(states).join(", ");
  throw new TypeError(`Cannot ${action} ${show(state)}: the states are ${known}`);
}

/** The context of one callback. Its own `from` stays right even if it is kept for later. */
class Context implements MachineEventContext<string, unknown> {
  readonly #machine: Machine;

  constructor(machine: Machine, readonly from: From | undefined) {
    this.#machine = machine;
  }

  get self(): Process {
    return this.#machine.self;
  }

  get parent(): Pid | undefined {
    return this.#machine.parent;
  }

  get state(): string {
    return this.#machine.state;
  }

  get data(): unknown {
    return this.#machine.data;
  }

  set data(data: unknown) {
    this.#machine.data = data;
  }

  get stateTimeout(): MachineTimeout {
    return this.#machine.timeouts.handle(STATE);
  }

  get eventTimeout(): MachineTimeout {
    return this.#machine.timeouts.handle(EVENT);
  }

  get namedTimeout(): (name: string) => MachineTimeout {
    return (name) => this.#machine.timeouts.named(name);
  }

  get next(): (state: string) => void {
    return (state) => this.#machine.next(state);
  }

  get repeat(): () => void {
    return () => void (this.#machine.transition("repeat the state").repeat = true);
  }

  get postpone(): () => void {
    return () => void (this.#machine.transition("postpone").postpone = true);
  }

  get insert(): (value: unknown) => void {
    return (value) => this.#machine.insert(value);
  }

  get stop(): (reason?: unknown) => void {
    return (reason = ATOMS.normal) => this.#machine.stop(reason);
  }
}

/** What the handler under way has asked for. */
interface Transition {
  state: string;
  repeat: boolean;
  postpone: boolean;
}

class Machine implements Subject {
  readonly module = "gen_statem";
  readonly timeouts: Timeouts;
  state = "";
  data: unknown;
  debug: Debug | undefined = undefined;
  readonly #callbacks: Callbacks;
  readonly #context = new Context(this, undefined);
  // A stack, since inserted and released events come before those that already wait.
  readonly #queue: MachineEvent[] = [];
  readonly #postponed: MachineEvent[] = [];
  readonly #inserted: MachineEvent[] = [];
  #phase: "init" | "enter" | "handler" | "idle" | "terminate" = "init";
  #transition: Transition | undefined;
  #stopReason: Term | undefined;

  constructor(callbacks: Callbacks, readonly self: Process, readonly parent: Pid | undefined) {
    this.#callbacks = callbacks;
    this.timeouts = new Timeouts(self, (action) => {
      if (this.#phase === "idle") throw this.#refusal(action);
    });
  }

  #refusal(action: string): Error {
    const where = this.#phase === "idle" ? "outside a callback" : `in ${this.#phase}`;
    return new TypeError(`Cannot ${action} ${where}: that is for the handler of an event`);
  }

  transition(action: string): Transition {
    if (this.#phase !== "handler") throw this.#refusal(action);
    return this.#transition!;
  }

  next(state: string): void {
    this.transition("change the state").state = checkState(this.#callbacks, "go to", state);
  }

  insert(content: unknown): void {
    if (this.#phase !== "init") this.transition("insert an event");
    this.#inserted.push({ type: "internal", content });
  }

  stop(reason: unknown): void {
    const { self } = this;
    this.#stopReason = copyTerm(reason);
    // Between callbacks, as from a timer, a system message wakes the machine even if it is suspended.
    if (this.#phase === "idle") self.send(self.pid, terminateMessage(self.pid, ATOMS.ok, reason));
  }

  view(): Term {
    const { state, data } = this;
    const callbacks = this.#callbacks;
    const shown = view(() => callbacks.formatData ? callbacks.formatData(data, state) : data);
    return tuple(copyTerm(atom(state)), shown);
  }

  status(logged: Term[]): [string, Term][] {
    const timeouts = this.timeouts.running.map((timeout) => viewEvent(timeoutEvent(timeout)));
    return [
      ["Time-outs", tuple<Term[]>(timeouts.length, timeouts)],
      ["Logged Events", logged],
      ["Postponed", this.#postponed.map(viewEvent).reverse()],
    ];
  }

  async run(startup: Startup): Promise<void> {
    const { self } = this;
    const callbacks = this.#callbacks;
    const { initial } = callbacks;
    this.data = await callbacks.init?.(this.#context);
    const first = typeof initial === "function" ? initial(this.data) : initial;
    this.state = checkState(callbacks, "start in", first);
    setSubject(self, this);
    startup.ready();
    // Unlike a receive, an event from the queue would not notice that the process has exited.
    const { signal } = self;
    let event: MachineEvent | undefined;
    let cause: Cause;
    try {
      await this.#enter(this.state);
      for (let steps = 0; this.#stopReason === undefined;) {
        this.#settle();
        event = undefined;
        if (this.#hasOwnEvent() && ++steps % STEPS_PER_TURN === 0) await yieldTurn(self);
        event = this.#ownEvent() ?? await this.#receive();
        signal.throwIfAborted();
        if (event !== undefined && this.#stopReason === undefined) await this.#serve(event);
      }
      cause = { reason: this.#stopReason };
    } catch (error) {
      cause = { error };
    }
    this.#phase = "terminate";
    await end(this, cause, {
      title: "stateMachine",
      last: () => event && `Last event: ${brief(viewEvent(event))}`,
      terminate: (reason) => callbacks.terminate?.(reason, this.#context),
      orderly: (reason) => this.debug && recordEnd(this.debug, reason, this.state),
    });
  }

  /** Ends a transition. */
  #settle(): void {
    this.#phase = "idle";
    while (this.#inserted.length > 0) this.#queue.push(this.#inserted.pop()!);
    const { debug } = this;
    this.timeouts.commit(debug && ((timeout) => recordTimeout(debug, timeout, this.state)));
  }

  #hasOwnEvent(): boolean {
    return this.#queue.length > 0 || this.timeouts.hasImmediate;
  }

  #ownEvent(): MachineEvent | undefined {
    if (this.#queue.length > 0) return this.#queue.pop();
    const timeout = this.timeouts.takeImmediate();
    return timeout && this.#arrived(timeoutEvent(timeout));
  }

  #arrived(event: MachineEvent): MachineEvent {
    if (this.debug) recordEvent(this.debug, event, this.state);
    return event;
  }

  /** Takes a message, and gives its event if it is one. */
  async #receive(): Promise<MachineEvent | undefined> {
    const message = await this.self.receive();
    if (this.timeouts.owns(message)) {
      const timeout = this.timeouts.take(message);
      return timeout && this.#arrived(timeoutEvent(timeout));
    }
    const system = isSystem(message);
    const reason = system ? await serveSystem(this, message) : parentExit(this.parent, message);
    if (reason !== undefined) this.#stopReason = reason;
    if (reason !== undefined || system) return undefined;
    return this.#arrived(messageEvent(this.self, message, this.#callbacks.schemas?.reply));
  }

  #serve(event: MachineEvent): unknown {
    return event.caller?.isTraced ? this.#trace(event, event.caller) : this.#handle(event);
  }

  #trace(event: MachineEvent, caller: Caller): unknown {
    const name = registeredName(this.self) || "stateMachine";
    return caller.trace(name, event.content, () => this.#handle(event));
  }

  async #handle(event: MachineEvent): Promise<void> {
    const { type, caller } = event;
    const { state: previous, debug } = this;
    const transition = this.#transition = { state: previous, repeat: false, postpone: false };
    this.#phase = "handler";
    this.timeouts.cancel(EVENT);
    const schema = this.#callbacks.schemas?.[type as "call" | "cast" | "info"];
    const content = schema ? schema.fromTerm(event.content as Term) : event.content;
    const context = caller ? new Context(this, caller) : this.#context;
    const result = await inTurn(this.self, () => this.#dispatch(type, content, context));
    if (result === unhandled) {
      const what = brief(viewEvent(event));
      throw new TypeError(`Cannot handle ${what} in the state ${previous}: no handler takes it`);
    }
    if (transition.postpone) this.#postponed.push(event);
    else if (result !== noReply && caller) {
      caller.answer(result);
      if (debug) recordReply(debug, caller, result);
    }
    if (this.#stopReason !== undefined) return;
    if (debug) {
      for (const inserted of this.#inserted) recordEvent(debug, inserted, transition.state);
      recordTransition(debug, event, previous, transition);
    }
    if (transition.state !== previous) {
      this.state = transition.state;
      this.timeouts.cancel(STATE);
      while (this.#postponed.length > 0) this.#queue.push(this.#postponed.pop()!);
    } else if (!transition.repeat) return;
    await this.#enter(previous);
  }

  async #enter(previous: string): Promise<void> {
    this.#phase = "enter";
    if (this.self.signal.aborted || this.#stopReason !== undefined) return;
    await this.#dispatch("enter", previous, this.#context);
  }

  async #dispatch(name: string, content: unknown, context: Context): Promise<unknown> {
    const { states, anyState } = this.#callbacks;
    const own = states[this.state] as Record<string, Handler | undefined>;
    const result = own[name] ? await own[name](content, context) : unhandled;
    const shared = anyState as Record<string, Handler | undefined> | undefined;
    return result === unhandled && shared?.[name] ? await shared[name](content, context) : result;
  }
}
