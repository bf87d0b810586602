// The processes of one node in one isolate. A pid's serial is the id of its scheduler, and so is the
// third word of a reference, which is how any isolate knows where to send a signal.

import { show } from "../base/check.ts";
import { Queue } from "../base/queue.ts";
import { isThenable } from "../base/values.ts";
import { Directory, Space } from "../connection/directory.ts";
import { schedulerEndpoint } from "../connection/records.ts";
import type { Compression } from "../protocol/compression.ts";
import { IdMap } from "../protocol/id_map.ts";
import type { NodeLimits } from "../protocol/limits.ts";
import {
  Kind,
  type Outgoing,
  schedulerOf,
  type Signal,
  type SignalOf,
  Spawned,
} from "../protocol/signal.ts";
import { type Hub, MAIN } from "../ring/hub.ts";
import { lastCopySize, PID_MAKERS } from "../term/internal.ts";
import { Atom, atom, Pid, Ref, type Term, Tuple } from "../term/mod.ts";
import { Turns } from "./activity/turns.ts";
import { ATOMS, nameOf } from "./atoms.ts";
import { checkMailbox } from "./backpressure/congestion.ts";
import { type Probe, probe, report } from "./backpressure/deadlock.ts";
import type { SchedulerConfig, SchedulerHost } from "./config.ts";
import { GlobalAddresses } from "./global_address.ts";
import type { LogLevel } from "./log/fields.ts";
import { pack } from "./log/portable.ts";
import { register } from "./names.ts";
import { pacer } from "./pacer.ts";
import { CompressionSettings } from "./peer/compression.ts";
import { copySignal, type Peer, type PeerOwner } from "./peer/peer.ts";
import { Peers } from "./peer/peers.ts";
import { Proc } from "./process.ts";
import { routeUncaughtErrors } from "./scope.ts";
import {
  answerFor,
  handlePeerDown,
  handleSignal,
  type SignalInterceptor,
} from "./signals/signals.ts";
import { Timers } from "./timers.ts";
import { keepToken } from "./trace/carriers.ts";
import type { Address, LogFields, Process } from "./types.ts";
import type { Watch } from "./wait/watch.ts";

// Counters stay below this, which keeps them small integers in the engine.
const WRAP = 2 ** 30;
const RESOLVED = Promise.resolve();

/** An address, resolved. With no peer it is on this scheduler, or nowhere. */
export interface Target {
  to: Pid | Atom | Ref;
  peer: Peer | undefined;
  /** The registered name that was asked for, if one was. */
  name: Atom | undefined;
}

/** What a scheduler needs from the code that is built on it. */
export interface SchedulerHooks {
  /** Makes the `self` that a process's code is given. */
  makeSelf(process: Proc): Process;
  /** Serves a request for a new process. */
  serveSpawn(request: SignalOf<"spawnRequest">, peer: Peer | undefined): void;
  /** Takes a node's message for `logger_proxy`, and returns whether it was a log event. */
  serveLog(node: Atom, message: Term): boolean;
  /** Lets the log events that are under way reach their log, before the node closes. */
  flushLogs(self: Process): Promise<void>;
}

/** Runs processes and moves their signals. */
export class Scheduler implements PeerOwner {
  /** What its groups are given. The main scheduler draws the secret, which no peer learns. */
  readonly config: Required<SchedulerConfig>;
  readonly id: number;
  readonly node: Atom;
  readonly creation: number;
  readonly limits: NodeLimits;
  readonly directory: Directory;
  readonly compression: CompressionSettings;
  readonly peers: Peers = new Peers(this);
  readonly globals: GlobalAddresses = new GlobalAddresses(this);
  readonly timers: Timers = new Timers();
  readonly turns: Turns;
  readonly processes: Map<number, Proc> = new Map();
  readonly names: Map<Atom, Proc> = new Map();
  readonly watches: Map<number, Watch> = new Map();
  /** The processes that have, or have had, a link or a monitor that leaves this scheduler. */
  readonly withRemoteLinks: Set<Proc> = new Set();
  /** The processes whose mailboxes are over their limit. */
  readonly congested: Set<Proc> = new Set();
  /** By monitor, the processes that gave up the name under which another node monitors them. */
  readonly renamed: IdMap<Ref, Proc> = new IdMap();
  /** Who hears of each pid that one of its processes kills. */
  readonly killObservers: Set<(pid: Pid) => void> = new Set();
  /** Who hears of each crash, in place of the logger. Only a test node has one. */
  onCrash: ((error: unknown, pid: Pid) => void) | undefined;
  readonly #signals = new Queue<Signal>();
  readonly #sizes = new Queue<number>();
  #dispatching = false;
  #lastId = 0;
  #highestId = 0;
  #refLow = 0;
  #refHigh = 0;
  #lastUnlinkId = 0;
  #interceptor: SignalInterceptor | undefined;
  #stopped = false;

  constructor(
    readonly hub: Hub,
    config: SchedulerConfig,
    readonly host: SchedulerHost,
    readonly hooks: SchedulerHooks,
  ) {
    this.config = { secret: crypto.getRandomValues(new Uint8Array(16)), ...config };
    this.id = hub.isolate;
    this.node = atom(config.name);
    this.creation = config.creation;
    this.limits = config.limits;
    this.directory = new Directory(config.directory);
    this.turns = new Turns(this.directory.turnCell(this.id));
    this.compression = new CompressionSettings(config.compression);
    hub.bind(schedulerEndpoint(config.node), this.peers);
    PID_MAKERS.add(this);
    routeUncaughtErrors();
  }

  /** What sees signals before the processes do. Only a C node has one. */
  get interceptor(): SignalInterceptor | undefined {
    return this.#interceptor;
  }

  /** Shows every signal to `interceptor` from now on. */
  intercept(interceptor: SignalInterceptor): void {
    this.#interceptor = interceptor;
  }

  log(level: LogLevel, message: string, fields: LogFields): void {
    this.host.log(level, String(message), this.id === MAIN ? fields : pack(fields));
  }

  /** Reports an error that a process's code did not catch. */
  reportCrash(process: Proc, error: unknown, report: string): void {
    if (this.onCrash) this.onCrash(error, process.pid);
    else process.logger.error(report, { kind: "crash", error });
  }

  /** Makes a process that has no code. */
  makeProcess(): Proc {
    do this.#lastId = this.#lastId % WRAP + 1; while (this.processes.has(this.#lastId));
    this.#highestId = Math.max(this.#highestId, this.#lastId);
    const process = new Proc(this, this.#lastId);
    this.processes.set(process.id, process);
    if (this.#stopped) process.terminate(ATOMS.shutdown);
    return process;
  }

  /** Makes a process, whose code runs once the caller has had its turn. */
  spawn(code: (process: Proc) => unknown, name?: Atom): Proc {
    const process = this.makeProcess();
    try {
      if (name !== undefined) register(process, name);
    } catch (error) {
      process.terminate(ATOMS.normal);
      throw error;
    }
    if (pacer.mustYield) pacer.later(() => run(process, code));
    else RESOLVED.then(() => run(process, code));
    return process;
  }

  /** Makes a process for a spawn request, with the link and monitor that it asks for. */
  spawnFor(
    { from, to: leader, ref, body }: SignalOf<"spawnRequest">,
    peer: Peer | undefined,
    code: (process: Proc) => unknown,
    hasLeader = true,
  ): Proc {
    const process = this.spawn(code);
    if (hasLeader) process.groupLeader = leader;
    let flags = 0;
    for (const option of process.alive ? body.options : []) {
      const key = option instanceof Tuple ? option.elements[0] : option;
      if (key === ATOMS.link) flags |= Spawned.link;
      else if (key === ATOMS.monitor) flags |= Spawned.monitor;
    }
    if (flags & Spawned.link) process.addLink(from, peer);
    if (flags & Spawned.monitor) process.addWatcher(ref, from, process.pid, peer);
    const result = process.alive ? process.pid : ATOMS.noproc;
    this.post(
      { kind: Kind.spawnReply, from: result, to: from, ref, body: flags },
      process.id,
      peer,
    );
    return process;
  }

  /** Makes a reference. A call's is marked, so that a reply to the caller's pid is recognised. */
  makeRef(forCall: boolean): Ref {
    do {
      if (++this.#refLow === WRAP) [this.#refLow, this.#refHigh] = [0, this.#refHigh + 2];
    } while (this.#refHigh > 0 && this.watches.has(this.#refLow));
    return new Ref(this.node, this.creation, [this.#refLow, this.#refHigh + +forCall, this.id]);
  }

  /** Makes the id of an unlink. */
  makeUnlinkId(): number {
    return ++this.#lastUnlinkId;
  }

  #isOwn(id: Pid | Ref): boolean {
    return id.node === this.node && id.creation === this.creation;
  }

  /** Whether a pid is that of a process that this scheduler has made, alive or not. */
  hasMade(pid: Pid): boolean {
    return this.#isOwn(pid) && pid.serial === this.id && pid.id > 0 && pid.id <= this.#highestId;
  }

  /** Whether this scheduler made a reference for a call. */
  isCallRef(ref: Ref): boolean {
    return this.#isOwn(ref) && ref.words[2] === this.id && (ref.words[1] & 1) === 1;
  }

  /** What listens on a reference. */
  watchOf(ref: Ref): Watch | undefined {
    const { words } = ref;
    const watch = this.watches.get(words[0]);
    const same = watch?.ref.words[1] === words[1] && words[2] === this.id && this.#isOwn(ref);
    return same ? watch : undefined;
  }

  /** The process of this scheduler that has a pid, a name or an alias. */
  processAt(to: Pid | Atom | Ref): Proc | undefined {
    if (to instanceof Pid) {
      return to.serial === this.id && this.#isOwn(to) ? this.processes.get(to.id) : undefined;
    }
    return to instanceof Atom ? this.names.get(to) : this.watchOf(to)?.owner;
  }

  /** The pid that has a name on this node. */
  whereis(name: Atom): Pid | undefined {
    const local = this.names.get(name);
    if (local !== undefined) return local.pid;
    const owner = this.directory.ownerOf(Space.process, name.name);
    return owner && new Pid(this.node, owner.id, owner.scheduler, this.creation);
  }

  /** The peer that a pid or an alias is behind. */
  peerOf(id: Pid | Ref): Peer | undefined {
    if (id.node !== this.node) return this.peers.node(id.node);
    return id.creation === this.creation ? this.peers.sibling(schedulerOf(id)) : undefined;
  }

  /** The peer on which a node runs a module's functions, or undefined if that is this scheduler. */
  peerThatRuns(node: Atom, module: Atom): Peer | undefined {
    if (node !== this.node) return this.peers.node(node);
    return this.peers.sibling(this.directory.schedulerOf(Space.module, module.name));
  }

  /** Finds where an address is. It throws if it is no address, or a global name. */
  resolve(address: Address): Target {
    const target = this.locate(address);
    if (target !== undefined) return target;
    throw new TypeError(`Cannot use ${show(address)} here: look the name up, and give its pid`);
  }

  /** As `resolve`, but gives undefined for a global name, which may take time to look up. */
  locate(address: Address): Target | undefined {
    if (address instanceof Pid || address instanceof Ref) {
      return { to: address, peer: this.peerOf(address), name: undefined };
    }
    let name: Atom;
    if (typeof address === "string" || address instanceof Atom) name = nameOf("A name", address);
    else if (typeof address === "object" && address !== null && "node" in address) {
      name = nameOf("The name in an address", address.name);
      const node = nameOf("The node in an address", address.node);
      if (node !== this.node) return { to: name, peer: this.peers.node(node), name };
    } else if (typeof address === "object" && address !== null && "global" in address) {
      return undefined;
    } else {
      const forms = "a pid, a name, { name, node }, { global } or an alias";
      throw new TypeError(`${show(address)} is not an address: give ${forms}`);
    }
    const pid = this.whereis(name);
    return { to: pid ?? name, peer: pid && this.peers.sibling(pid.serial), name };
  }

  /** Sends a signal whose body is a user's value. It throws if that cannot be sent. */
  send(signal: Outgoing, sender: Proc, peer: Peer | undefined): void {
    if (peer === undefined) {
      if (this.congested.size > 0) checkMailbox(signal, sender);
      if (this.globals.holding && this.globals.hold(signal, sender.id, peer, true)) return;
      return this.dispatch(copySignal(signal), lastCopySize());
    }
    if (!sender.sendsUnbounded) peer.checkRoom(signal);
    if (this.globals.holding && this.globals.hold(signal, sender.id, peer, true)) return;
    peer.send(signal, sender.id);
  }

  /** Sends a signal that the scheduler made, for the process with the id `sender`. */
  post(signal: Signal, sender: number, peer: Peer | undefined): void {
    if (this.globals.holding && this.globals.hold(signal, sender, peer, false)) return;
    if (peer === undefined) {
      this.dispatch(copySignal(signal), signal.kind === Kind.message ? lastCopySize() : 0);
    } else peer.sendOrReport(signal, sender);
  }

  /** Delivers a signal on this scheduler. Its body must be a term that nobody else holds. */
  dispatch(signal: Signal, size = 0): void {
    // An exit can set off a million more, so signals wait their turn here and not on the stack.
    if (this.#dispatching) {
      this.#sizes.push(size);
      return this.#signals.push(signal);
    }
    this.#dispatching = true;
    try {
      handleSignal(this, signal, undefined, size);
      while (this.#signals.length > 0) {
        handleSignal(this, this.#signals.take(), undefined, this.#sizes.take());
      }
    } finally {
      this.#dispatching = false;
    }
  }

  receive(signal: Signal, peer: Peer, size: number): void {
    if (signal.token !== undefined) keepToken(signal, signal.token);
    handleSignal(this, signal, peer, size);
  }

  receiveProbe(search: unknown, isDeadlock: boolean): void {
    (isDeadlock ? report : probe)(this, search as Probe);
  }

  refuse(signal: Outgoing, reason: Atom): void {
    answerFor(this, signal, reason, undefined);
  }

  peerDown(peer: Peer, reason: Term, cause: Error | undefined): void {
    handlePeerDown(this, peer, reason, cause);
  }

  compressionOf(sender: number): Compression {
    return this.compression.of(this.processes.get(sender));
  }

  /** Ends every process, and any that is made from now on. */
  stop(reason: Term): void {
    this.#stopped = true;
    PID_MAKERS.delete(this);
    for (const process of [...this.processes.values()].reverse()) process.terminate(reason);
    this.globals.stop();
    this.timers.stop();
  }

  /** Leaves the hub, after `stop`. */
  dispose(): void {
    this.hub.unbind(schedulerEndpoint(this.config.node));
    this.peers.close();
  }
}

function run(process: Proc, code: (process: Proc) => unknown): void {
  if (!process.alive) return;
  try {
    const result = process.turn(code);
    if (!isThenable(result)) return process.terminate(ATOMS.normal);
    (result as PromiseLike<unknown>).then(
      () => process.terminate(ATOMS.normal),
      (error) => process.crash(error),
    );
  } catch (error) {
    process.crash(error);
  }
}
