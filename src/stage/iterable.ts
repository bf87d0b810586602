// Between stages and async iterables. In both directions, nothing moves until it is asked for.

import { clearImmediate, setImmediate } from "node:timers";
import { checkOptions, oneOf, show } from "../base/check.ts";
import { brief, ExitError } from "../process/errors.ts";
import { checkSchemaTable } from "../process/rpc/typed.ts";
import type { Behaviour, Process, Sender } from "../process/types.ts";
import { checkSignal } from "../process/wait/wait.ts";
import { Atom, atom, equals, type Ref, type Schema, type Term, tuple } from "../term/mod.ts";
import { isFatal } from "./input.ts";
import { CALL_INFO, readKeywords, type Request, toRequests, writeAddress } from "./protocol.ts";
import { producer, serve } from "./stage.ts";
import type { DemandMode, Dispatcher, StageContext, SubscribeTo, Subscription } from "./types.ts";

/** Options of `fromIterable`. */
export interface IterableOptions<Out = unknown> {
  /** Types the values. */
  schemas?: { out?: Schema<Out> };
  /** `"demand"` by default. */
  dispatcher?: Dispatcher<NoInfer<Out>>;
  /** `"accumulate"` pulls nothing until the mode is set to `"forward"`. */
  demand?: DemandMode;
  /** `"stop"` ends the producer when its last consumer leaves. `"continue"` by default. */
  onCancel?: "continue" | "stop";
}

type Source<T> = AsyncIterable<T> | Iterable<T>;

/**
 * Describes a producer that pulls values from an iterable as they are asked for. After the last has
 * left it exits with `normal`, or crashes if the iterable threw. If it exits first, it closes the
 * iterator. Give a function to make a new iterable for each start.
 */
export function fromIterable<Out = unknown>(
  source:
    | AsyncIterable<NoInfer<Out>>
    | Iterable<NoInfer<Out>>
    | ((self: Process) => AsyncIterable<NoInfer<Out>> | Iterable<NoInfer<Out>>),
  options: IterableOptions<Out> = {},
): Behaviour {
  checkOptions("fromIterable", options, ["schemas", "dispatcher", "demand", "onCancel"]);
  oneOf("The onCancel", options.onCancel, ["continue", "stop"]);
  if (typeof source !== "function") checkIterable(source);
  const describe = (): Behaviour => {
    let pump: Pump;
    const consumers = new Set<Subscription>();
    return producer<undefined, unknown>({
      schemas: options.schemas,
      dispatcher: replacingDrops(options.dispatcher as Dispatcher, () => pump.demand++),
      demand: options.demand,
      // Only what was asked for is pulled, so demand bounds the buffer.
      maxBuffered: Infinity,
      init({ self }): undefined {
        pump = new Pump(self, typeof source === "function" ? source(self) : source);
      },
      handleDemand: (demand, context) => pump.pull(demand, context),
      handleSubscribe: (subscription) => void consumers.add(subscription),
      handleCancel(subscription, _, { stop }): void {
        consumers.delete(subscription);
        if (consumers.size === 0 && options.onCancel === "stop") stop();
      },
      handleInfo(message, { stop }): void {
        if (!equals(message, pump.end)) return;
        if (pump.failure) throw pump.failure.error;
        stop();
      },
    });
  };
  describe();
  return { run: (self, startup) => describe().run(self, startup) };
}

/** An event that the hash drops meets no demand, so another must be pulled in its place. */
function replacingDrops(dispatcher: Dispatcher | undefined, more: () => void): typeof dispatcher {
  if (typeof dispatcher !== "object" || dispatcher?.type !== "partition") return dispatcher;
  const { hash } = dispatcher;
  if (typeof hash !== "function") return dispatcher;
  return {
    ...dispatcher,
    hash(event): unknown {
      const partition = hash(event);
      if (partition === undefined) more();
      return partition;
    },
  };
}

function checkIterable(source: unknown): void {
  if (Symbol.asyncIterator in Object(source) || Symbol.iterator in Object(source)) return;
  throw new TypeError(`Cannot make a producer of ${show(source)}: it is not iterable`);
}

/** Pulls outside the stage's callbacks, so that a slow source leaves the stage responsive. */
class Pump {
  demand = 0;
  failure: { error: unknown } | undefined;
  /** The message that follows the last event. */
  readonly end: Ref;
  readonly #iterator: AsyncIterator<unknown> | Iterator<unknown>;
  #running = false;
  #exhausted = false;

  constructor(readonly self: Process, source: Source<unknown>) {
    checkIterable(source);
    this.end = self.makeRef();
    this.#iterator = Symbol.asyncIterator in Object(source)
      ? (source as AsyncIterable<unknown>)[Symbol.asyncIterator]()
      : (source as Iterable<unknown>)[Symbol.iterator]();
    self.signal.addEventListener("abort", async () => {
      try {
        if (!this.#exhausted) await this.#iterator.return?.();
      } catch (error) {
        self.logger.warn(`Cannot close the iterator of ${brief(self.pid)}: ${show(error)}`, {
          kind: "crash",
          error,
        });
      }
    });
  }

  pull(demand: number, context: StageContext<undefined>): void {
    this.demand += demand;
    if (!this.#running) this.#run(context);
  }

  async #run({ emit }: StageContext<undefined>): Promise<void> {
    this.#running = true;
    const { self } = this;
    let batch: unknown[] = [];
    let timer: ReturnType<typeof setImmediate> | undefined;
    const flush = (): void => {
      clearImmediate(timer);
      timer = undefined;
      const events = batch;
      batch = [];
      try {
        emit(events);
      } catch (error) {
        this.#finish({ error });
      }
    };
    try {
      while (this.demand > 0 && !this.failure && !self.signal.aborted) {
        const { done, value } = await this.#iterator.next();
        if (done) {
          this.#exhausted = true;
          flush();
          return this.#finish(undefined);
        }
        batch.push(value);
        // Values that are ready together go in one message, and none waits for a slower one.
        if (--this.demand === 0) flush();
        else timer ??= setImmediate(flush);
      }
      this.#running = this.failure !== undefined;
    } catch (error) {
      flush();
      this.#finish({ error });
    }
  }

  #finish(failure: { error: unknown } | undefined): void {
    this.failure ??= failure;
    this.self.cast(this.self.pid, tuple(CALL_INFO, this.end));
  }
}

/**
 * Subscribes to producers when the loop begins, and gives their events. More are asked for only as
 * the loop takes them, and leaving the loop cancels. It ends when every subscription has, and throws
 * an `ExitError` where a consumer would exit; the cancel mode is `"transient"` by default.
 */
export function toIterable<In = Term>(
  sender: Sender,
  producers: SubscribeTo,
  options: { schemas?: { in?: Schema<In> }; signal?: AbortSignal } = {},
): AsyncGenerator<In, void, undefined> {
  checkOptions("toIterable", options, ["schemas", "signal"]);
  const { schemas = {} } = options;
  checkSchemaTable(schemas, ["in"]);
  checkSignal("toIterable", options.signal);
  const requests = toRequests(producers);
  const signals = [options.signal, (sender as Partial<Process>).signal].filter((s) => !!s);
  return iterate(sender, requests, schemas.in, AbortSignal.any(signals));
}

async function* iterate<In>(
  sender: Sender,
  requests: Request[],
  schema: Schema<In> | undefined,
  signal: AbortSignal,
): AsyncGenerator<In, void, undefined> {
  signal.throwIfAborted();
  if (requests.length === 0) return;
  const open = new Set<Subscription>();
  let batch: Term[] | undefined;
  let outcome: { error?: unknown } | undefined;
  let wake = (): void => {};
  let taken = (): void => {};
  let stop = (): void => {};
  const finish = (result: { error?: unknown }): void => {
    outcome ??= result;
    for (const subscription of open) subscription.cancel();
    open.clear();
    stop();
    taken();
    wake();
  };
  const abort = (): void => finish({ error: signal.reason });
  const ended = (mode: unknown, producer: Request["to"], reason: Term): void => {
    if (!isFatal(mode instanceof Atom ? mode.name : "transient", reason)) return;
    const text = `The subscription to ${brief(writeAddress(producer))} ended: ${brief(reason)}`;
    finish({ error: new ExitError(reason, text) });
  };
  // A process of its own keeps the protocol out of the caller's mailbox.
  sender.spawn(async (self) => {
    self.signal.addEventListener("abort", () => finish({ error: self.signal.reason }));
    const live = requests.filter(({ to, keywords }) => {
      if (!(to instanceof Atom) || self.whereis(to)) return true;
      ended(readKeywords(keywords).cancel, to, atom("noproc"));
    });
    if (outcome || live.length === 0) return finish({});
    await serve("consumer", {
      handleSubscribe(subscription, context): void {
        stop = context.stop;
        open.add(subscription);
        if (outcome) finish({});
      },
      handleEvents: (events) =>
        new Promise<void>((resolve) => {
          [batch, taken] = [events as Term[], resolve];
          wake();
        }),
      handleCancel(subscription, { reason }): void {
        open.delete(subscription);
        ended(subscription.options.cancel, subscription.peer, reason);
        if (open.size === 0) finish({});
      },
      // `handleCancel` applies the cancel mode, to the loop instead of this process.
    }, live.map((request) => ({ ...request, cancel: "temporary" })))
      .run(self, { parent: undefined, ready: () => {} });
  });
  signal.addEventListener("abort", abort);
  try {
    while (!outcome) {
      if (!batch) {
        await new Promise<void>((resolve) => wake = resolve);
        continue;
      }
      for (const event of batch) {
        signal.throwIfAborted();
        yield schema ? schema.fromTerm(event) : event as In;
      }
      batch = undefined;
      taken();
    }
    if ("error" in outcome) throw outcome.error;
  } finally {
    signal.removeEventListener("abort", abort);
    finish({});
  }
}
