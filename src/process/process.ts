import { checkDuration, checkOptions, show } from "../base/check.ts";
import { IdMap } from "../protocol/id_map.ts";
import { Kind } from "../protocol/signal.ts";
import { copyTerm, MATCH } from "../term/internal.ts";
import { type Atom, equals, type Matcher, Pid, Ref, type Term, Tuple, tuple } from "../term/mod.ts";
import { ATOMS, nameOf } from "./atoms.ts";
import { Bound } from "./backpressure/mailbox_limit.ts";
import { room } from "./backpressure/room.ts";
import { brief, ExitError } from "./errors.ts";
import { exitReasonOf, OwnExit } from "./exception.ts";
import { globalNameIn } from "./global_address.ts";
import { allProcesses, processInfo } from "./info.ts";
import { ACTIVE, exitLinks, link, unlink } from "./links.ts";
import { Mailbox, type Match } from "./mailbox.ts";
import { Alias, Listening, Monitor, NodeMonitor, NodesMonitor, SendTimer } from "./monitors.ts";
import { register, unregister } from "./names.ts";
import type { Peer } from "./peer/peer.ts";
import { call } from "./rpc/call.ts";
import { spawnOn } from "./rpc/remote_spawn.ts";
import { rpc } from "./rpc/rpc.ts";
import type { Scheduler } from "./scheduler.ts";
import { SPAWN_OPTIONS, start } from "./start.ts";
import type * as api from "./types.ts";
import type { Resource } from "./wait/resource.ts";
import { checkWait } from "./wait/wait.ts";

// How many waits reject after an exit. Later ones never settle, which ends the code for good.
const MAX_REFUSALS = 100;

/** A monitor that another process has on this one. `item` is the pid or name that it asked for. */
interface Watcher {
  pid: Pid;
  item: Pid | Atom;
  peer: Peer | undefined;
}

/** A process: its state, and the `Process` that its code is given. What is rare is made on demand. */
export class Proc implements api.Process {
  readonly pid: Pid;
  readonly mailbox: Mailbox = new Mailbox();
  alive = true;
  trapsExits = false;
  /**
   * Whether what it sends goes past `limits.queuedBytes`, as a `DOWN` does. That is for protocols that
   * send little, or bound it themselves, and can lose nothing.
   */
  insists = false;
  name: Atom | undefined = undefined;
  groupLeader: Pid | undefined = undefined;
  ties: Resource | undefined = undefined;
  links: IdMap<Pid, number | bigint> | undefined = undefined;
  watchers: IdMap<Ref, Watcher> | undefined = undefined;
  bound: Bound | undefined = undefined;
  details: (() => unknown) | undefined = undefined;
  #tiedToPeer = false;
  #refusals = 0;
  #reason: Term = ATOMS.normal;
  #exitError: ExitError | undefined;
  #abort: AbortController | undefined;

  constructor(readonly scheduler: Scheduler, readonly id: number) {
    this.pid = new Pid(scheduler.node, id, scheduler.id, scheduler.creation);
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    if (!this.alive) this.#abort.abort(this.exitError);
    return this.#abort.signal;
  }

  get logger(): api.Logger {
    return this.scheduler.logger;
  }

  /** How reports name it. */
  get label(): string {
    return this.name ? `${brief(this.name)} (${this.pid})` : String(this.pid);
  }

  /** What the waits of a process that has exited reject with. */
  get exitError(): ExitError {
    const reason = this.#reason;
    return this.#exitError ??= new OwnExit(reason, `${this.pid} has exited with ${brief(reason)}`);
  }

  send(address: api.Address, body: unknown): void {
    if (!this.alive) return;
    const target = this.scheduler.locate(address);
    if (target === undefined) return this.scheduler.globals.send(this, globalNameIn(address), body);
    const signal = { kind: Kind.message, from: this.pid, to: target.to, ref: undefined, body };
    this.scheduler.send(signal, this, target.peer);
  }

  room(to: api.Address, options?: api.WaitOptions): Promise<boolean> {
    return this.alive ? room(this, to, options) : this.#refuse();
  }

  cast(to: api.Address, request: unknown): void {
    this.send(to, tuple(ATOMS.$gen_cast, request));
  }

  call<T = Term>(to: api.Address, request: unknown, options?: api.CallOptions<T>): Promise<T> {
    return this.alive ? call(this, to, request, options) as Promise<T> : this.#refuse();
  }

  rpc<T = Term>(
    node: api.Name,
    module: api.Name,
    fun: api.Name,
    args: readonly unknown[] = [],
    options?: api.RpcOptions<T>,
  ): Promise<T> {
    return this.alive ? rpc(this, node, module, fun, args, options) as Promise<T> : this.#refuse();
  }

  receive<T>(first?: Match | api.WaitOptions, second?: api.WaitOptions): Promise<T> {
    if (!this.alive) return this.#refuse();
    const selects = typeof first === "function" || (first as Matcher<T> | undefined)?.[MATCH];
    const match = selects ? first as Match : undefined;
    const options = match !== undefined || first === undefined ? second : first as api.WaitOptions;
    try {
      checkWait(this, "receive", options);
      return this.mailbox.receive(this, match, options) as Promise<T>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  [Symbol.asyncIterator](): AsyncIterator<Term> {
    return { next: () => this.receive<Term>().then(yielded) };
  }

  spawn(code: api.ProcessFunction, options?: api.SpawnOptions): Pid {
    if (!this.alive) throw this.exitError;
    if (typeof code !== "function") {
      throw new TypeError(
        `Cannot spawn ${show(code)}: give a function, or use start for a behaviour`,
      );
    }
    if (options !== undefined) checkOptions("spawn", options, SPAWN_OPTIONS);
    const name = options?.name === undefined ? undefined : nameOf("The name", options.name);
    const child = this.scheduler.spawn(code, name);
    child.groupLeader = this.groupLeader;
    if (options?.link) this.link(child.pid);
    return child.pid;
  }

  spawnOn(
    ...[node, module, fun, args = [], options = {}]: Parameters<api.Process["spawnOn"]>
  ): Promise<api.RemoteProcess> {
    return this.alive ? spawnOn(this, [node, module, fun], args, options) : this.#refuse();
  }

  start(behaviour: api.Startable, options?: api.StartOptions): Promise<Pid> {
    return this.alive ? start(this, behaviour, options) : this.#refuse();
  }

  // Code that catches every error and tries again would otherwise hold the isolate for ever.
  #refuse<T>(): Promise<T> {
    return ++this.#refusals > MAX_REFUSALS ? new Promise(() => {}) : Promise.reject(this.exitError);
  }

  whereis(name: api.Name): Pid | undefined {
    return this.scheduler.whereis(nameOf("The name", name));
  }

  processInfo(pid: Pid, options?: api.WaitOptions): Promise<api.ProcessInfo | undefined> {
    return processInfo(this, pid, options);
  }

  processes(options?: api.WaitOptions): Promise<api.ProcessInfo[]> {
    return allProcesses(this, options);
  }

  describe(details: () => unknown): void {
    if (typeof details !== "function") {
      throw new TypeError(`describe needs a function, not ${show(details)}`);
    }
    this.details = details;
  }

  limitMailbox(options: api.MailboxOptions): void {
    Bound.check(this, options);
    this.bound?.release();
    this.bound = this.alive ? new Bound(this, options) : undefined;
  }

  link(pid: Pid): void {
    checkPid("link to", pid);
    link(this, pid);
  }

  unlink(pid: Pid): void {
    checkPid("unlink from", pid);
    unlink(this, pid);
  }

  trapExit(trap = true): boolean {
    const before = this.trapsExits;
    this.trapsExits = trap;
    return before;
  }

  monitor(address: Exclude<api.Address, Ref>): Ref {
    if (address instanceof Ref) {
      throw new TypeError("Cannot monitor an alias: give a pid or a name");
    }
    if (!this.alive) return this.makeRef();
    const target = this.scheduler.resolve(address);
    // As on a BEAM, a process that monitors itself gets a reference and no monitor.
    if (target.peer === undefined && this.scheduler.processAt(target.to) === this) {
      return this.makeRef();
    }
    const node = target.peer?.node ?? this.scheduler.node;
    const { watch } = new Monitor(this, target.name ? tuple(target.name, node) : target.to);
    watch.monitor(target);
    return watch.ref;
  }

  monitorNode(name: api.Name): Ref {
    const node = nameOf("The node", name);
    if (!this.alive) return this.makeRef();
    const { watch } = new NodeMonitor(this, node);
    const peer = node === this.scheduler.node ? undefined : this.scheduler.peers.node(node);
    watch.monitor({ to: undefined, peer });
    return watch.ref;
  }

  monitorNodes(): Ref {
    return this.alive ? new NodesMonitor(this).watch.ref : this.makeRef();
  }

  nodes(options: { visible?: boolean } = {}): string[] {
    checkOptions("nodes", options, ["visible"]);
    const wanted = this.scheduler.peers.connected().filter(({ visible }) =>
      visible === (options.visible ?? visible)
    );
    return wanted.map((peer) => peer.node.name);
  }

  demonitor(ref: Ref, options?: { flush?: boolean }): boolean {
    if (options !== undefined) checkOptions("demonitor", options, ["flush"]);
    const tie = this.#tieOf(ref);
    if (tie instanceof Listening && !(tie instanceof Alias)) return tie.release();
    if (options?.flush) {
      this.mailbox.take((message) =>
        message instanceof Tuple && message.elements.length === 5 &&
        message.elements[0] === ATOMS.DOWN && equals(message.elements[1], ref)
      );
    }
    return false;
  }

  #tieOf(ref: Ref): unknown {
    if (!(ref instanceof Ref)) throw new TypeError(`Expected a reference, not ${show(ref)}`);
    const watch = this.scheduler.watchOf(ref);
    return watch?.owner === this ? watch.listener : undefined;
  }

  makeRef(): Ref {
    return this.scheduler.makeRef(false);
  }

  alias(options?: { reply?: boolean }): Ref {
    if (options !== undefined) checkOptions("alias", options, ["reply"]);
    return this.alive ? new Alias(this, options?.reply === true).watch.ref : this.makeRef();
  }

  unalias(ref: Ref): boolean {
    const tie = this.#tieOf(ref);
    return tie instanceof Alias && tie.release();
  }

  register(given: api.Name): void {
    const name = nameOf("The name", given);
    if (!this.alive) throw this.exitError;
    register(this, name);
  }

  /** Registers a process that is being started, for which a name that is taken is no crash. */
  registerOrExit(name: Atom): void {
    try {
      this.register(name);
    } catch (error) {
      this.exit(exitReasonOf(error));
    }
  }

  unregister(): void {
    unregister(this);
  }

  sendAfter(delay: number, to: api.Address, message: unknown): api.Timer {
    checkDuration("The delay of sendAfter", delay);
    const target = this.scheduler.locate(to);
    if (target === undefined) to = { global: globalNameIn(to) };
    const { name, peer } = target ?? {};
    // A name is looked up when the timer fires, but the caller's object is not read again.
    const address = name ? { name, node: peer?.node ?? this.scheduler.node } : to;
    const copy = copyTerm(message);
    return new SendTimer(this, delay, () => this.send(address, copy));
  }

  exit(reason: unknown): never;
  exit(pid: Pid, reason: unknown): void;
  exit(...args: unknown[]): void {
    if (args.length < 2) {
      this.terminate(copyTerm(args[0]));
      throw this.exitError;
    }
    const [pid, body] = args as [Pid, unknown];
    checkPid("send an exit signal to", pid);
    if (!this.alive) return;
    const signal = { kind: Kind.exit2, from: this.pid, to: pid, ref: undefined, body };
    this.scheduler.send(signal, this, this.scheduler.peerOf(pid));
    if (body === ATOMS.kill) this.scheduler.onKill?.(pid);
  }

  /** Notes that the loss of a peer may concern this process. */
  tiedToPeer(): void {
    if (this.#tiedToPeer) return;
    this.#tiedToPeer = true;
    this.scheduler.tiedToPeers.add(this);
  }

  /** Makes this side of a link active. */
  addLink(pid: Pid, peer: Peer | undefined): void {
    (this.links ??= new IdMap()).set(pid, ACTIVE);
    if (peer !== undefined) this.tiedToPeer();
  }

  /** Notes another process's monitor of this one. */
  addWatcher(ref: Ref, pid: Pid, item: Pid | Atom, peer: Peer | undefined): void {
    (this.watchers ??= new IdMap()).set(ref, { pid, item, peer });
    if (peer !== undefined) this.tiedToPeer();
  }

  /** Ends the process over an exception, and reports that unless the exception was an exit. */
  crash(error: unknown): void {
    if (!this.alive) return;
    if (!(error instanceof ExitError)) {
      this.logger.error(`Process ${this.label} crashed: ${Deno.inspect(error)}`);
    }
    this.terminate(exitReasonOf(error));
  }

  /** Ends the process, and tells its monitors and then its links. */
  terminate(reason: Term): void {
    if (!this.alive) return;
    const { scheduler, id, watchers, links } = this;
    this.alive = false;
    this.#reason = reason;
    this.watchers = this.links = undefined;
    this.unregister();
    this.mailbox.clear();
    scheduler.processes.delete(id);
    if (this.#tiedToPeer) scheduler.tiedToPeers.delete(this);
    while (this.ties !== undefined) this.ties.orphaned();
    for (const [ref, { pid: to, item, peer }] of watchers?.entries() ?? []) {
      scheduler.post({ kind: Kind.down, from: item, to, ref, body: reason }, id, peer);
    }
    if (links !== undefined) exitLinks(this, links, reason);
    this.#abort?.abort(this.exitError);
  }

  /** Shows a process by its pid, and not by its whole scheduler. */
  [Symbol.for("Deno.customInspect")](): string {
    return `Process ${this.pid}`;
  }
}

function yielded(value: Term): IteratorResult<Term> {
  return { done: false, value };
}

function checkPid(action: string, pid: unknown): void {
  if (!(pid instanceof Pid)) throw new TypeError(`Cannot ${action} ${show(pid)}: it is not a pid`);
}
