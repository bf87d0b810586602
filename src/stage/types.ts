// Stages, as users see them.

import type { From } from "../process/rpc/caller.ts";
import type { Process, ProcessAddress } from "../process/types.ts";
import type { Schema, Term } from "../term/mod.ts";

/** Whether a producer passes demand on to `handleDemand`, or holds it back. */
export type DemandMode = "forward" | "accumulate";

/** How to subscribe to a producer. */
export interface SubscribeOptions {
  /** The producer. */
  to: ProcessAddress;
  /** The most events that may be asked for and not yet handled. 1000 by default. */
  maxDemand?: number;
  /** More are asked for when so few are left. Half of `maxDemand` by default. */
  minDemand?: number;
  /** Whether the consumer exits when the subscription ends: always, unless in order, or never. */
  cancel?: "permanent" | "transient" | "temporary";
  /** Which partition to take, if the producer has partitions. */
  partition?: unknown;
  /** Further options for the producer. The keys become atoms. */
  options?: Record<string, unknown>;
}

/** A producer's address, alone or with options, or several of them. */
export type SubscribeTo =
  | ProcessAddress
  | SubscribeOptions
  | readonly (ProcessAddress | SubscribeOptions)[];

/** A subscription, from either end. Each callback gets the same object for it. */
export interface Subscription {
  /** What the stage at the other end is to this one. */
  readonly role: "producer" | "consumer";
  /** The stage at the other end. */
  readonly peer: ProcessAddress;
  /** Its tag, which both ends share. Usually a reference. */
  readonly ref: Term;
  /** Its options, under their names on the wire, such as `max_demand`. */
  readonly options: Readonly<Record<string, Term | undefined>>;
  /** Asks a producer for more events. For a manual subscription. */
  ask(demand: number): void;
  /** Ends it, by default with the reason `normal`. Both ends then get `handleCancel`. */
  cancel(reason?: unknown): void;
}

/** Why a subscription ended. */
export interface Cancellation {
  /** `"down"` if the other stage exited or its node was lost. */
  readonly kind: "cancel" | "down";
  /** The reason of the cancel or the exit. */
  readonly reason: Term;
}

/** What the callbacks of a stage are given. It may be kept, and used from a timer. */
export interface StageContext<State, Out = unknown> {
  /** The stage's state. Change it in place, or assign a new one. */
  state: State;
  /** The stage's process. */
  readonly self: Process;
  /** Stops the stage once no callback is running. */
  readonly stop: (reason?: unknown) => void;
  /** Sends copies of events to the consumers, and buffers those that there is no demand for. */
  readonly emit: (events: readonly Out[]) => void;
}

/** What a callback that makes events returns. */
export type Emitted<Out> = readonly Out[] | void | Promise<readonly Out[] | void>;

/** An event as a dispatcher sees it: read by `schemas.out`, or else a term. */
export type Dispatched<Out> = unknown extends Out ? Term : Out;

/** How a producer shares its events among its consumers. */
export type Dispatcher<Out = unknown> =
  | "demand"
  | "broadcast"
  | {
    /** Each event goes to the consumer with the most demand. */
    type: "demand";
    /** A greater demand is warned of. By default it is the first that comes. */
    maxDemand?: number;
    /** Shuffles the consumers before the first events. */
    shuffle?: boolean;
  }
  | {
    /** Each event goes to every consumer, at the pace of the slowest. */
    type: "broadcast";
    /** Says whether a consumer gets an event. */
    select?(event: Dispatched<Out>, subscription: Subscription): boolean;
  }
  | {
    /** Each event goes to the one consumer of its partition. */
    type: "partition";
    /** Their names, or how many there are, numbered from 0. */
    partitions: number | readonly unknown[];
    /** An event's partition, or undefined to drop it. By default `erlang:phash2(Event, Count)`. */
    hash?(event: Dispatched<Out>): unknown;
  };

/** The callbacks of every stage. Each may be async, and an exception in one ends the stage. */
export interface StageCallbacks<State, Out = unknown> {
  /** Makes the first state. */
  init?(context: { readonly self: Process }): State | Promise<State>;
  /** A subscription has begun. A consumer that returns `"manual"` must `ask` for events itself. */
  handleSubscribe?(
    subscription: Subscription,
    context: StageContext<State, Out>,
  ): "manual" | void | Promise<"manual" | void>;
  /** A subscription has ended. */
  handleCancel?(
    subscription: Subscription,
    cancellation: Cancellation,
    context: StageContext<State, Out>,
  ): unknown;
  /** Handles a call. Its result is the reply, unless it is `noReply`. */
  handleCall?(request: Term, context: StageContext<State, Out> & { readonly from: From }): unknown;
  /** Handles a cast. */
  handleCast?(request: Term, context: StageContext<State, Out>): unknown;
  /** Handles any other message. Without it, they are dropped. */
  handleInfo?(message: Term, context: StageContext<State, Out>): unknown;
  /** Runs when the stage stops or crashes, as a genServer's does. */
  terminate?(reason: Term, context: StageContext<State, Out>): unknown;
}

/** The options of a stage that emits events. */
export interface OutputOptions<State, Out = unknown> {
  /** `"demand"` by default. */
  dispatcher?: Dispatcher<Out>;
  /** How many events may wait for demand: 10000 in a producer, `Infinity` in a producer-consumer. */
  maxBuffered?: number;
  /** Which events a full buffer keeps. `"last"` by default. */
  bufferKeep?: "first" | "last";
  /** Takes the events that were discarded, in place of a warning to the logger. Not awaited. */
  handleDiscard?(events: Dispatched<Out>[], context: StageContext<State, Out>): void;
}

/** Describes a producer. */
export interface ProducerOptions<State, Out = unknown>
  extends StageCallbacks<State, NoInfer<Out>>, OutputOptions<State, NoInfer<Out>> {
  /** Types the events. */
  schemas?: { out?: Schema<Out> };
  /** `"accumulate"` holds demand and events back until the mode is set to `"forward"`. */
  demand?: DemandMode;
  /** Consumers want so many more events. Return them, or `emit` them later: it is not asked twice. */
  handleDemand?(demand: number, context: StageContext<State, NoInfer<Out>>): Emitted<NoInfer<Out>>;
}

/** Describes a consumer. */
export interface ConsumerOptions<State, In = Term> extends StageCallbacks<State, never> {
  /** Types the events. One that does not fit crashes the stage. */
  schemas?: { in?: Schema<In> };
  /** The producers to subscribe to after `init`. */
  subscribeTo?: SubscribeTo;
  /** Handles a batch of events. More are asked for only when it has settled. */
  handleEvents(
    events: NoInfer<In>[],
    context: StageContext<State, never> & { readonly subscription: Subscription },
  ): unknown;
}

/** Describes a producer-consumer. */
export interface ProducerConsumerOptions<State, In = Term, Out = unknown>
  extends StageCallbacks<State, NoInfer<Out>>, OutputOptions<State, NoInfer<Out>> {
  /** Types the events. One that does not fit crashes the stage. */
  schemas?: { in?: Schema<In>; out?: Schema<Out> };
  /** The producers to subscribe to after `init`. */
  subscribeTo?: SubscribeTo;
  /** Turns a batch of events into the events to emit. It runs only while there is demand. */
  handleEvents(
    events: NoInfer<In>[],
    context: StageContext<State, NoInfer<Out>> & { readonly subscription: Subscription },
  ): Emitted<NoInfer<Out>>;
}
