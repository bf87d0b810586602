// The `Node` that `startNode` returns. It sends and calls in the name of a root process, and owns the
// node's groups, transports and order of closing.

import { atMost, SHUTDOWN_TIME } from "../base/deadline.ts";
import type { Publication } from "../epmd/publisher.ts";
import { ATOMS, nameOf } from "../process/atoms.ts";
import type { Proc } from "../process/process.ts";
import type { ExposeOptions } from "../process/rpc/functions.ts";
import type * as api from "../process/types.ts";
import { checkWait } from "../process/wait/wait.ts";
import type { Pid, Ref } from "../term/mod.ts";
import { Connecting } from "./connecting.ts";
import { nodeEvents } from "./events.ts";
import { type Group, type GroupOptions, HostedGroup } from "./group.ts";
import { type Isolate, isolatesOf } from "./isolates.ts";
import { AddedTransport } from "./net_kernel/added_transport.ts";
import type { Listener } from "./net_kernel/listener.ts";
import type { Transport, TransportOptions } from "./net_kernel/transport.ts";
import type { Runtime } from "./runtime.ts";
import { startServices } from "./services.ts";
import { Root } from "./shutdown/root.ts";
import { StuckGroups } from "./shutdown/stuck_groups.ts";
import { type NodeStats, Stats } from "./stats.ts";
import type { Node } from "./types.ts";

/** A node that has started. */
export class HostedNode implements Node {
  readonly name: string;
  readonly port: number | undefined;
  readonly #runtime: Runtime;
  readonly #listener: Listener | undefined;
  readonly #publication: Publication | undefined;
  readonly #root: Root;
  readonly #stats = new Stats();
  readonly #groups = new Set<HostedGroup>();
  /** What closes each added transport. */
  readonly #transports = new Set<() => Promise<void>>();
  readonly #closed = Promise.withResolvers<void>();
  #state: "running" | "stopping" | "stopped" = "running";

  constructor(runtime: Runtime, listener?: Listener, publication?: Publication) {
    const { scheduler } = runtime;
    this.name = runtime.name;
    this.port = listener?.port;
    this.#runtime = runtime;
    this.#listener = listener;
    this.#publication = publication;
    this.#root = new Root(scheduler);
    startServices(scheduler);
  }

  /** The process in whose name a node that runs acts, for the layers above. */
  static selfOf(node: Node): api.Process {
    return (node as HostedNode).#self();
  }

  /** The isolates that a node runs in, or undefined once it has stopped. */
  static isolatesOf(node: HostedNode): Isolate[] | undefined {
    return node.#state === "stopped" ? undefined : isolatesOf(node.#runtime, node.#groups);
  }

  /** The groups that run, each by the id of its scheduler. */
  static groupsOf(node: Node): Map<number, HostedGroup> {
    const groups = [...(node as HostedNode).#groups].filter(({ worker }) => worker);
    return new Map(groups.map((group) => [group.worker!.address.isolate, group]));
  }

  /** The milliseconds since a node started. */
  static uptimeOf(node: Node): number {
    return (node as HostedNode).#stats.uptime;
  }

  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  // The node still works while its children stop, since their `terminate` callbacks may send and call.
  #process(): Proc {
    if (this.#state === "stopped") throw new Error(`The node ${this.name} has closed`);
    return this.#root.process;
  }

  #self(): api.Process {
    return this.#process().self;
  }

  send(to: api.Address, message: unknown): void {
    this.#self().send(to, message);
  }

  async room(to: api.ProcessAddress | Ref, options?: api.WaitOptions): Promise<boolean> {
    return await this.#self().room(to, options);
  }

  cast(to: api.Address, request: unknown): void {
    this.#self().cast(to, request);
  }

  async call<T>(to: api.Address, request: unknown, options?: api.CallOptions<T>): Promise<T> {
    return await this.#self().call(to, request, options);
  }

  async rpc<T>(
    node: api.Name,
    module: api.Name,
    fun: api.Name,
    args?: readonly unknown[],
    options?: api.RpcOptions<T>,
  ): Promise<T> {
    return await this.#self().rpc(node, module, fun, args, options);
  }

  spawn(code: api.ProcessFunction, options?: api.SpawnOptions): Pid {
    return this.#self().spawn(code, options);
  }

  async start(behaviour: api.Startable, options?: api.StartOptions): Promise<Pid> {
    this.#self();
    return await this.#root.start(behaviour, options);
  }

  whereis(name: api.Name): Pid | undefined {
    return this.#self().whereis(name);
  }

  async processInfo(pid: Pid, options?: api.WaitOptions): Promise<api.ProcessInfo | undefined> {
    return await this.#self().processInfo(pid, options);
  }

  async processes(options?: api.WaitOptions): Promise<api.ProcessInfo[]> {
    return await this.#self().processes(options);
  }

  async stats(options?: api.WaitOptions): Promise<NodeStats> {
    return await this.#stats.read(this.#process(), options);
  }

  get logger(): api.Logger {
    return this.#runtime.logger;
  }

  expose(module: api.Name, functions: object, options?: ExposeOptions): void {
    this.#self();
    this.#runtime.exposed.add(module, functions, options);
  }

  async startGroup<Module>(
    module: URL | string,
    options: GroupOptions = {},
  ): Promise<Group<Module>> {
    this.#self();
    const group: HostedGroup = new HostedGroup(this.#runtime, module, options, () => {
      this.#groups.delete(group);
    });
    this.#groups.add(group);
    try {
      await group.running();
      return group as Group<Module>;
    } catch (error) {
      await group.close();
      throw error;
    }
  }

  async connect(node: api.Name, options?: api.WaitOptions): Promise<void> {
    const self = this.#process();
    const name = nameOf("The node", node);
    checkWait(self, "connect", options);
    if (name === self.pid.node) return;
    await new Connecting(self, self.scheduler.peers.node(name), options).promise;
  }

  async disconnect(node: api.Name): Promise<void> {
    const { scheduler } = this.#process();
    const name = nameOf("The node", node);
    await scheduler.peers.flushed(name);
    await this.#runtime.netKernel.disconnect(name.name);
    scheduler.hub.catchUp();
  }

  async addTransport(
    transport: Transport,
    options: TransportOptions = {},
  ): Promise<api.Closable> {
    const { scheduler } = this.#process();
    const { netKernel, settings } = this.#runtime;
    const added = new AddedTransport(settings, transport, options);
    netKernel.addTransport(added);
    const shut = async (): Promise<void> => {
      const names = netKernel.nodesOver(added).map((name) => nameOf("The node", name));
      await this.#whileWriting(Promise.all(names.map((name) => scheduler.peers.flushed(name))));
      await netKernel.closeTransport(added);
      scheduler.hub.catchUp();
      this.#transports.delete(close);
      // The processes of a closing node must not fall back on dialling these nodes directly.
      if (this.#state === "running") netKernel.removeTransport(added);
    };
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => closing ??= shut();
    this.#transports.add(close);
    try {
      await added.listen(this.name, (socket) => netKernel.accept(socket, added));
    } catch (error) {
      await close();
      throw error;
    }
    return { close, [Symbol.asyncDispose]: close };
  }

  nodes(options?: { visible?: boolean }): string[] {
    return this.#self().nodes(options);
  }

  events(): AsyncIterableIterator<api.NodeEvent> {
    return nodeEvents(this.#process().scheduler.peers, this.closed);
  }

  close(): Promise<void> {
    if (this.#state === "running") {
      this.#state = "stopping";
      this.#closed.resolve(this.#stop());
    }
    return this.closed;
  }

  async #stop(): Promise<void> {
    const { scheduler } = this.#runtime;
    const stuck = new StuckGroups(scheduler, this.#groups);
    await this.#root.stopChildren(stuck);
    await atMost(SHUTDOWN_TIME, scheduler.globals.settled());
    await scheduler.hooks.flushLogs(this.#root.process.self);
    await this.#runtime.forwarder?.close();
    // A transport may rest on this node's processes and connections, or on an older transport.
    for (const close of [...this.#transports].reverse()) await close();
    this.#state = "stopped";
    scheduler.stop(ATOMS.shutdown);
    const groups = stuck.killStuckUntil(
      Promise.all([...this.#groups].map((group) => group.close())),
    );
    // A peer that takes nothing holds up the groups too, and is waited for once.
    await Promise.all([groups, this.#whileWriting(scheduler.peers.flushed())]);
    this.#listener?.close();
    await this.#publication?.close();
    await this.#runtime.close();
  }

  // A peer that takes nothing must not keep the program alive, but a slow one gets its time.
  async #whileWriting(flushed: Promise<unknown>): Promise<void> {
    const { peers } = this.#runtime.scheduler;
    for (let left = Infinity; !await atMost(SHUTDOWN_TIME, flushed); left = peers.unsent) {
      if (peers.unsent >= left) break;
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
