// Named events. An event is a gen_server under that name, which lives as long as its publisher:
//
//   call {subscribe, Pid}, {unsubscribe, Pid}  ->  ok
//   to each subscriber                             {event, {Name, Node}, Value}
//
// A subscriber monitors the name, and so learns from a `DOWN` that the publisher is gone. All of that
// comes from the event's own process, so no value can arrive after the `DOWN`.

import { offAbort, onAbort } from "../base/abort.ts";
import { checkInteger, checkOptions } from "../base/check.ts";
import { Queue } from "../base/queue.ts";
import { ATOMS, nameOf } from "../process/atoms.ts";
import { brief, ExitError } from "../process/errors.ts";
import { isOrderly } from "../process/exception.ts";
import { beamletOnly, sendUnbounded, subjectOf } from "../process/internal.ts";
import type { Name, Process, WaitOptions } from "../process/types.ts";
import { copyTerm, elementsOf, fieldsOf } from "../term/internal.ts";
import { atom, equals, Pid, type Ref, type Term, TermMap, type Tuple, tuple } from "../term/mod.ts";
import { IN } from "./gen_server/debug.ts";
import { genServer } from "./gen_server/gen_server.ts";
import type { Subject } from "./gen_server/sys.ts";

const EVENT = atom("event");
const NOTIFY = atom("notify");
const SUBSCRIBE = atom("subscribe");
const UNSUBSCRIBE = atom("unsubscribe");

/** The publishing end of a named event. */
export interface EventPublisher extends Disposable {
  /** How many processes subscribe now. */
  readonly subscribers: number;
  /** Sends a value to every subscriber. It throws if the value is not a term. */
  publish(value: unknown): void;
  /** Ends the event with the reason `normal`, and frees its name. */
  close(): void;
}

/** Options of `registerEvent`. */
export interface RegisterEventOptions {
  /** How many of the latest values a new subscriber is sent first. None by default. */
  keep?: number;
}

/**
 * A process's subscription to an event. Iterating over it receives the values. That ends when the
 * publisher is gone, and throws an `ExitError` if the publisher crashed or its node was lost.
 */
export interface EventSubscription extends AsyncIterable<Term>, AsyncDisposable {
  /** The reference in the `DOWN` message that comes when the publisher is gone. */
  readonly ref: Ref;
  /** Unsubscribes, and removes the event's messages from the mailbox. */
  cancel(): Promise<void>;
}

/** Makes a process the publisher of an event, which ends when that process exits. */
export async function registerEvent(
  owner: Process,
  name: Name,
  options: RegisterEventOptions = {},
): Promise<EventPublisher> {
  checkOptions("registerEvent", options, ["keep"]);
  const { keep = 0 } = options;
  checkInteger("keep", keep, 0);
  const source = tuple(nameOf("The name of an event", name), owner.pid.node);
  const subscribers = new TermMap<Ref>();
  const kept = new Queue<Term>();
  let event: Process;

  const server = genServer({
    init({ self }): undefined {
      event = self;
      self.describe(() => tuple(EVENT, owner.pid, subscribers.size));
      // A monitor would tell of the owner's exit a moment later, when the name should already be free.
      owner.signal.throwIfAborted();
      const listener = { handleEvent: (): void => end(owner.signal.reason.reason) };
      onAbort(owner.signal, listener);
      self.signal.addEventListener("abort", () => offAbort(owner.signal, listener));
    },
    handleCall(request, { self }): Term {
      const [verb, pid] = elementsOf(request);
      if (!(pid instanceof Pid) || (verb !== SUBSCRIBE && verb !== UNSUBSCRIBE)) {
        return tuple(ATOMS.error, ATOMS.badarg);
      }
      const monitor = subscribers.get(pid);
      if (verb === UNSUBSCRIBE && monitor) {
        self.demonitor(monitor);
        subscribers.delete(pid);
      } else if (verb === SUBSCRIBE && !monitor) {
        subscribers.set(pid, self.monitor(pid));
        for (let i = 0; i < kept.length; i++) sendUnbounded(self, pid, kept.at(i));
      }
      return ATOMS.ok;
    },
    handleInfo(message): void {
      const [tag, ref, , pid] = elementsOf(message);
      if (tag === ATOMS.DOWN && equals(subscribers.get(pid), ref)) subscribers.delete(pid);
    },
  });

  function end(reason: Term): void {
    subscribers.clear();
    try {
      event.exit(reason);
    } catch {
      // `exit` throws to unwind the event's own code, but here the owner's code is running.
    }
  }

  await owner.start(server, { name });
  return {
    get subscribers(): number {
      return subscribers.size;
    },
    publish(value: unknown): void {
      // Converting first finds a bad value even while nobody listens.
      const message = tuple(EVENT, source, copyTerm(value));
      const { debug } = subjectOf(event) as Subject;
      debug?.record(IN, () => [tuple(NOTIFY, message.elements[2])], formatNotify);
      kept.push(message);
      if (kept.length > keep) kept.take();
      const failures = [];
      for (const pid of subscribers.keys()) {
        try {
          event.send(pid as Pid, message);
        } catch (error) {
          // One node that is over its limit must not cost the others their value.
          failures.push(error);
        }
      }
      if (failures.length > 0) throw failures[0];
    },
    close: () => end(ATOMS.normal),
    [Symbol.dispose]: () => end(ATOMS.normal),
  };
}

// A value passes through no mailbox, but `sys` shows it as it does a gen_event's `notify`.
function formatNotify([, notify]: Term[]): string {
  return `got event ${brief(elementsOf(notify)[1])}`;
}

/**
 * Subscribes a process to an event on this node or another. Its values come as messages
 * `{event, {Name, Node}, Value}`. It rejects with a `CallError` if there is no such event.
 */
export async function subscribeEvent(
  self: Process,
  event: Name | { name: Name; node: Name },
  options?: WaitOptions,
): Promise<EventSubscription> {
  const far = typeof event === "object" && event !== null && "node" in event;
  const name = nameOf("The name of an event", far ? event.name : event);
  const node = far ? nameOf("The node of an event", event.node) : self.pid.node;
  const address = { name, node };
  const ref = self.monitor(address);
  const isValue = (message: Term): message is Tuple =>
    fieldsOf(message, 3)[0] === EVENT && equals(elementsOf(message)[1], tuple(name, node));
  const isDown = (message: Term): message is Tuple =>
    elementsOf(message)[0] === ATOMS.DOWN && equals(elementsOf(message)[1], ref);
  const cancelled = new AbortController();

  async function cancel(): Promise<void> {
    if (cancelled.signal.aborted || self.signal.aborted) return;
    cancelled.abort();
    // The reply to `unsubscribe` follows the last value. If none comes, the publisher is gone anyway.
    if (self.demonitor(ref, { flush: true })) {
      await self.call(address, tuple(UNSUBSCRIBE, self.pid), beamletOnly({})).catch(() => {});
    }
    while (await self.receive(isValue, { timeout: 0 }));
  }

  try {
    await self.call(address, tuple(SUBSCRIBE, self.pid), beamletOnly(options));
  } catch (error) {
    // After a timeout the request may yet be served, and must then be undone.
    cancel().catch(() => {});
    throw error;
  }
  return {
    ref,
    cancel,
    [Symbol.asyncDispose]: cancel,
    async *[Symbol.asyncIterator](): AsyncGenerator<Term> {
      const { signal } = cancelled;
      try {
        for (;;) {
          const message = await self.receive<Tuple>((m) => isValue(m) || isDown(m), { signal });
          if (message.elements[0] === EVENT) yield message.elements[2];
          else if (isOrderly(message.elements[4])) return;
          else throw new ExitError(message.elements[4]);
        }
      } catch (error) {
        if (error !== signal.reason) throw error;
      } finally {
        await cancel();
      }
    },
  };
}
