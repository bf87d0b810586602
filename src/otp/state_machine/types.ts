// The state machine's API.

import type { From } from "../../process/rpc/caller.ts";
import type { Process } from "../../process/types.ts";
import type { Pid, Schema, Term } from "../../term/mod.ts";
import type { noReply } from "../gen_server/gen_server.ts";

/** Returned from a state's handler to leave the event to `anyState`. There it is a crash. */
export const unhandled: unique symbol = Symbol("unhandled");

/** One of a machine's timeouts. What is asked of it takes effect when the transition ends. */
export interface MachineTimeout {
  /** Starts it afresh. `Infinity` cancels it, and 0 fires before the next message is taken. */
  start(delay: number, value?: unknown): void;
  /** Changes its value but not its time. If it is not running, it fires as with a delay of 0. */
  update(value: unknown): void;
  /** Stops it. It does not fire afterwards, even if its time had come. */
  cancel(): void;
}

/** What every callback of a state machine is given. */
export interface MachineContext {
  /** The machine's process. */
  readonly self: Process;
  /** The process whose exit ends the machine: the one that started it with a link, or the node's. */
  readonly parent: Pid | undefined;
  /** The timeout that a change of state cancels. */
  readonly stateTimeout: MachineTimeout;
  /** The timeout that any event cancels. */
  readonly eventTimeout: MachineTimeout;
  /** A timeout that runs on through events and changes of state. */
  readonly namedTimeout: (name: string) => MachineTimeout;
  /** Stops the machine once no callback is running. The call under way is still answered. */
  readonly stop: (reason?: unknown) => void;
}

/** What the `init` of a state machine is given. */
export interface MachineInitContext extends MachineContext {
  /** Makes an internal event, which comes before all that wait. Several keep their order. */
  readonly insert: (value: unknown) => void;
}

/** What `enter` and `terminate` are given. */
export interface MachineStateContext<State, Data> extends MachineContext {
  /** The present state. */
  readonly state: State;
  /** The machine's data. Change it in place, or assign new data. */
  data: Data;
}

/** What the handler of an event is given. */
export interface MachineEventContext<State, Data>
  extends MachineStateContext<State, Data>, MachineInitContext {
  /** Goes to a state after the handler. Going to the present state is no change. */
  readonly next: (state: State) => void;
  /** Runs `enter` after the handler even if the state does not change. */
  readonly repeat: () => void;
  /** Keeps the event until the state changes. A postponed call is not answered yet. */
  readonly postpone: () => void;
}

/** What the handler of a call is given. */
export interface MachineCallContext<State, Data, Reply = unknown>
  extends MachineEventContext<State, Data> {
  /** The caller. */
  readonly from: From<Reply>;
}

/** The handlers of one state, or of any. Each may be async, and may return `unhandled`. */
export interface StateHandlers<
  State,
  Data,
  Call = Term,
  Reply = unknown,
  Cast = Term,
  Info = Term,
> {
  /** Runs on coming to the state. At the start, `previous` is the first state itself. */
  enter?(previous: State, context: MachineStateContext<State, Data>): unknown;
  // Typed in two halves for the same reason as the `handleCall` of a genServer.
  /** Handles a call. Its result is the reply, unless it is `noReply` or the call is postponed. */
  call?:
    & ((request: Call, context: MachineCallContext<State, Data, Reply>) => unknown)
    & NoInfer<
      (
        request: never,
        context: never,
      ) =>
        | Reply
        | typeof noReply
        | typeof unhandled
        | Promise<Reply | typeof noReply | typeof unhandled>
    >;
  /** Handles a cast. */
  cast?(request: Cast, context: MachineEventContext<State, Data>): unknown;
  /** Handles any other message. */
  info?(message: Info, context: MachineEventContext<State, Data>): unknown;
  /** Handles what `insert` was given. */
  internal?(value: unknown, context: MachineEventContext<State, Data>): unknown;
  /** Handles the state timeout. */
  stateTimeout?(value: unknown, context: MachineEventContext<State, Data>): unknown;
  /** Handles the event timeout. */
  eventTimeout?(value: unknown, context: MachineEventContext<State, Data>): unknown;
  /** Handles a named timeout. */
  namedTimeout?(
    timeout: { name: string; value: unknown },
    context: MachineEventContext<State, Data>,
  ): unknown;
}

/** The description of a state machine. The keys of `states` are its states. */
export interface StateMachineCallbacks<
  State extends string,
  Data,
  Call = Term,
  Reply = unknown,
  Cast = Term,
  Info = Term,
> {
  /** Types the messages. One that does not fit crashes the machine. */
  schemas?: {
    call?: Schema<Call>;
    reply?: Schema<Reply>;
    cast?: Schema<Cast>;
    info?: Schema<Info>;
  };
  /** The state to start in, or a function that picks it from the first data. */
  initial: NoInfer<State | ((data: Data) => State)>;
  /** Makes the first data. `start` resolves when it has. */
  init?(context: MachineInitContext): Data | Promise<Data>;
  /** The handlers of each state. */
  states: { [Key in State]: StateHandlers<NoInfer<State>, Data, Call, Reply, Cast, Info> };
  /** The handlers of events that the present state leaves. */
  anyState?: StateHandlers<NoInfer<State>, Data, Call, Reply, Cast, Info>;
  /** Gives what `sys:get_state`, `sys:get_status` and crash reports show in place of the data. */
  formatData?(data: NoInfer<Data>, state: NoInfer<State>): unknown;
  /** Runs when the machine stops or crashes, or, if it traps exits, when its parent tells it to. */
  terminate?(reason: Term, context: MachineStateContext<NoInfer<State>, Data>): unknown;
}
