// The `Process` that a process's code is given. It checks arguments and leaves the work to the
// scheduler's parts, none of which can be reached through it.

import { check, checkDuration, checkFunction, checkOptions, show } from "../base/check.ts";
import { isInstance } from "../base/values.ts";
import { Kind } from "../protocol/signal.ts";
import { copyTerm, MATCH, relativeTo } from "../term/internal.ts";
import {
  EncodeError,
  equals,
  type Matcher,
  Pid,
  Ref,
  type Term,
  Tuple,
  tuple,
} from "../term/mod.ts";
import { ATOMS, nameOf } from "./atoms.ts";
import { room } from "./backpressure/room.ts";
import { globalNameIn } from "./global_address.ts";
import { allProcesses, processInfo } from "./info.ts";
import { MailboxLimit } from "./mailbox/limit.ts";
import type { Match } from "./mailbox/mailbox.ts";
import { register, unregister } from "./names.ts";
import type { Proc } from "./process.ts";
import { call, failCall } from "./rpc/call.ts";
import { spawnOn } from "./rpc/remote_spawn.ts";
import { rpc } from "./rpc/rpc.ts";
import type { Scheduler } from "./scheduler.ts";
import { link, unlink } from "./signals/links.ts";
import {
  Alias,
  Listening,
  Monitor,
  NodeMonitor,
  NodesMonitor,
  ProcessTimer,
} from "./signals/monitors.ts";
import { SPAWN_OPTIONS, start } from "./start.ts";
import type * as api from "./types.ts";
import { checkWait } from "./wait/wait.ts";

// How many waits reject after an exit. Later ones never settle, which ends the code for good.
const MAX_REFUSALS = 100;

/** The `self` of one process. */
export class Self implements api.Process {
  readonly pid: Pid;
  readonly #process: Proc;
  readonly #scheduler: Scheduler;
  #refusals = 0;

  constructor(process: Proc) {
    this.pid = process.pid;
    this.#process = process;
    this.#scheduler = process.scheduler;
  }

  /** The state behind a process's `self`. */
  static processOf(self: api.Process): Proc {
    return (self as Self).#process;
  }

  get signal(): AbortSignal {
    return this.#process.signal;
  }

  get logger(): api.Logger {
    return this.#process.logger;
  }

  send(address: api.Address, body: unknown): void {
    if (!this.#process.alive) return;
    const target = this.#scheduler.locate(address);
    if (target === undefined) {
      return this.#scheduler.globals.send(this.#process, globalNameIn(address), body);
    }
    const signal = { kind: Kind.message, from: this.pid, to: target.to, ref: undefined, body };
    try {
      this.#scheduler.send(signal, this.#process, target.peer);
    } catch (error) {
      // V8 keeps ten frames, and those of the encoder would leave none for the sender.
      if (isInstance(error, EncodeError)) Error.captureStackTrace(error);
      throw error;
    }
  }

  room(to: api.Address, options?: api.WaitOptions): Promise<boolean> {
    return this.#process.alive ? room(this.#process, to, options) : this.#refuse();
  }

  cast(to: api.Address, request: unknown): void {
    try {
      this.send(to, tuple(ATOMS.$gen_cast, request));
    } catch (error) {
      throw relativeTo(request, error);
    }
  }

  call<T = Term>(to: api.Address, request: unknown, options?: api.CallOptions<T>): Promise<T> {
    return this.#process.alive
      ? call(this.#process, to, request, options) as Promise<T>
      : this.#refuse();
  }

  rpc<T = Term>(
    node: api.Name,
    module: api.Name,
    fun: api.Name,
    args: readonly unknown[] = [],
    options?: api.RpcOptions<T>,
  ): Promise<T> {
    return this.#process.alive
      ? rpc(this.#process, node, module, fun, args, options) as Promise<T>
      : this.#refuse();
  }

  receive<T>(first?: Match | api.WaitOptions, second?: api.WaitOptions): Promise<T> {
    return this.#scheduler.turns.resuming(this.#process, this.#receive(first, second));
  }

  #receive<T>(first?: Match | api.WaitOptions, second?: api.WaitOptions): Promise<T> {
    if (!this.#process.alive) return this.#refuse();
    const selects = typeof first === "function" || (first as Matcher<T> | undefined)?.[MATCH];
    const match = selects ? first as Match : undefined;
    const options = match !== undefined || first === undefined ? second : first as api.WaitOptions;
    try {
      checkWait(this.#process, "receive", options);
      return this.#process.mailbox.receive(this.#process, match, options) as Promise<T>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  [Symbol.asyncIterator](): AsyncIterator<Term> {
    const { turns } = this.#scheduler;
    return { next: () => turns.resuming(this.#process, this.#receive<Term>().then(yielded)) };
  }

  spawn(code: api.ProcessFunction, options?: api.SpawnOptions): Pid {
    if (!this.#process.alive) throw this.#process.exitError;
    if (typeof code !== "function") {
      throw new TypeError(
        `Cannot spawn ${show(code)}: give a function, or use start for a behaviour`,
      );
    }
    if (options !== undefined) checkOptions("spawn", options, SPAWN_OPTIONS);
    const name = options?.name === undefined ? undefined : nameOf("The name", options.name);
    const child = this.#scheduler.spawn((child) => code(child.self), name);
    child.groupLeader = this.#process.groupLeader;
    if (options?.link) this.link(child.pid);
    return child.pid;
  }

  spawnOn(
    ...[node, module, fun, args = [], options = {}]: Parameters<api.Process["spawnOn"]>
  ): Promise<api.RemoteProcess> {
    return this.#process.alive
      ? spawnOn(this.#process, [node, module, fun], args, options)
      : this.#refuse();
  }

  start(behaviour: api.Startable, options?: api.StartOptions): Promise<Pid> {
    return this.#process.alive ? start(this.#process, behaviour, options) : this.#refuse();
  }

  // Code that catches every error and tries again would otherwise hold the isolate for ever.
  #refuse<T>(): Promise<T> {
    return ++this.#refusals > MAX_REFUSALS
      ? new Promise(() => {})
      : Promise.reject(this.#process.exitError);
  }

  whereis(name: api.Name): Pid | undefined {
    return this.#scheduler.whereis(nameOf("The name", name));
  }

  processInfo(pid: Pid, options?: api.WaitOptions): Promise<api.ProcessInfo | undefined> {
    return processInfo(this.#process, pid, options);
  }

  processes(options?: api.WaitOptions): Promise<api.ProcessInfo[]> {
    return allProcesses(this.#process, options);
  }

  describe(details: () => unknown): void {
    if (typeof details !== "function") {
      throw new TypeError(`describe needs a function, not ${show(details)}`);
    }
    this.#process.details = details;
  }

  limitMailbox(options: api.MailboxOptions): void {
    MailboxLimit.check(this.#process, options);
    this.#process.mailboxLimit?.release();
    this.#process.mailboxLimit = this.#process.alive
      ? new MailboxLimit(this.#process, options)
      : undefined;
  }

  link(pid: Pid): void {
    checkPid("link to", pid);
    link(this.#process, pid);
  }

  unlink(pid: Pid): void {
    checkPid("unlink from", pid);
    unlink(this.#process, pid);
  }

  trapExit(trap = true): boolean {
    const before = this.#process.trapsExits;
    this.#process.trapsExits = trap;
    return before;
  }

  monitor(address: Exclude<api.Address, Ref>): Ref {
    if (address instanceof Ref) {
      throw new TypeError("Cannot monitor an alias: give a pid or a name");
    }
    if (!this.#process.alive) return this.makeRef();
    const target = this.#scheduler.resolve(address);
    // As on a BEAM, a process that monitors itself gets a reference and no monitor.
    if (target.peer === undefined && this.#scheduler.processAt(target.to) === this.#process) {
      return this.makeRef();
    }
    const node = target.peer?.node ?? this.#scheduler.node;
    const { watch } = new Monitor(
      this.#process,
      target.name ? tuple(target.name, node) : target.to,
    );
    watch.monitor(target);
    return watch.ref;
  }

  monitorNode(name: api.Name): Ref {
    const node = nameOf("The node", name);
    if (!this.#process.alive) return this.makeRef();
    const { watch } = new NodeMonitor(this.#process, node);
    const peer = node === this.#scheduler.node ? undefined : this.#scheduler.peers.node(node);
    watch.monitor({ to: undefined, peer });
    return watch.ref;
  }

  monitorNodes(): Ref {
    return this.#process.alive ? new NodesMonitor(this.#process).watch.ref : this.makeRef();
  }

  nodes(options: { visible?: boolean } = {}): string[] {
    checkOptions("nodes", options, ["visible"]);
    const wanted = this.#scheduler.peers.connected().filter(({ visible }) =>
      visible === (options.visible ?? visible)
    );
    return wanted.map((peer) => peer.node.name);
  }

  demonitor(ref: Ref, options?: { flush?: boolean }): boolean {
    if (options !== undefined) checkOptions("demonitor", options, ["flush"]);
    const resource = this.#resourceOf(ref);
    if (resource instanceof Listening && !(resource instanceof Alias)) return resource.release();
    if (options?.flush) {
      this.#process.mailbox.drop((message) =>
        message instanceof Tuple && message.elements.length === 5 &&
        message.elements[0] === ATOMS.DOWN && equals(message.elements[1], ref)
      );
    }
    return false;
  }

  #resourceOf(ref: Ref): unknown {
    if (!(ref instanceof Ref)) throw new TypeError(`Expected a reference, not ${show(ref)}`);
    const watch = this.#scheduler.watchOf(ref);
    return watch?.owner === this.#process ? watch.listener : undefined;
  }

  makeRef(): Ref {
    return this.#scheduler.makeRef(false);
  }

  alias(options?: { reply?: boolean }): Ref {
    if (options !== undefined) checkOptions("alias", options, ["reply"]);
    return this.#process.alive
      ? new Alias(this.#process, options?.reply === true).watch.ref
      : this.makeRef();
  }

  unalias(ref: Ref): boolean {
    const resource = this.#resourceOf(ref);
    return resource instanceof Alias && resource.release();
  }

  failCall(from: Term, reason: unknown): void {
    check(from instanceof Tuple, "The from of failCall", "a call's {Pid, Tag}", from);
    failCall(this.#process, from, reason);
  }

  register(given: api.Name): void {
    const name = nameOf("The name", given);
    if (!this.#process.alive) throw this.#process.exitError;
    register(this.#process, name);
  }

  unregister(): void {
    unregister(this.#process);
  }

  sendAfter(delay: number, to: api.Address, message: unknown): api.Timer {
    checkDuration("The delay of sendAfter", delay);
    const target = this.#scheduler.locate(to);
    if (target === undefined) to = { global: globalNameIn(to) };
    const { name, peer } = target ?? {};
    // A name is looked up when the timer fires, but the caller's object is not read again.
    const address = name ? { name, node: peer?.node ?? this.#scheduler.node } : to;
    const copy = copyTerm(message);
    return new ProcessTimer(this.#process, delay, () => this.send(address, copy));
  }

  setTimeout(callback: () => unknown, delay: number): api.Timer {
    return this.#timer("setTimeout", callback, delay, false);
  }

  setInterval(callback: () => unknown, period: number): api.Timer {
    return this.#timer("setInterval", callback, period, true);
  }

  #timer(what: string, callback: () => unknown, delay: number, repeats: boolean): api.Timer {
    checkFunction(`The callback of ${what}`, callback, true);
    checkDuration(`The delay of ${what}`, delay);
    return new ProcessTimer(this.#process, delay, callback, repeats);
  }

  guard<Args extends unknown[]>(callback: (...args: Args) => unknown): (...args: Args) => void {
    checkFunction("The callback of guard", callback, true);
    const process = this.#process;
    return function (this: unknown, ...args): void {
      process.runCallback(() => Reflect.apply(callback, this, args));
    };
  }

  exit(reason: unknown): never;
  exit(pid: Pid, reason: unknown): void;
  exit(...args: unknown[]): void {
    if (args.length < 2) {
      this.#process.terminate(copyTerm(args[0]));
      throw this.#process.exitError;
    }
    const [pid, body] = args as [Pid, unknown];
    checkPid("send an exit signal to", pid);
    if (!this.#process.alive) return;
    const signal = { kind: Kind.exit2, from: this.pid, to: pid, ref: undefined, body };
    this.#scheduler.send(signal, this.#process, this.#scheduler.peerOf(pid));
    if (body !== ATOMS.kill) return;
    for (const observer of this.#scheduler.killObservers) observer(pid);
  }

  /** Shows a process by its pid. */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `Process ${this.pid}`;
  }
}

function yielded(value: Term): IteratorResult<Term> {
  return { done: false, value };
}

function checkPid(action: string, pid: unknown): void {
  if (!(pid instanceof Pid)) throw new TypeError(`Cannot ${action} ${show(pid)}: it is not a pid`);
}
