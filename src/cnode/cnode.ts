// A C node's API over a hidden node. One process sends, calls and receives for all its pids.

import { checkOptions, show } from "../base/check.ts";
import { askName } from "../connection/ask_name.ts";
import type { PeerInfo } from "../node/options/options.ts";
import { checkAddress } from "../node/options/settings.ts";
import type { Runtime } from "../node/runtime.ts";
import type { Node } from "../node/types.ts";
import { nameOf } from "../process/atoms.ts";
import type { Proc } from "../process/process.ts";
import type { Address, CallOptions, Name, RpcOptions, WaitOptions } from "../process/types.ts";
import { checkWait, WAIT_OPTIONS } from "../process/wait/wait.ts";
import { parseNodeName } from "../protocol/node_name.ts";
import { Atom, decode, Pid, Ref, type Term } from "../term/mod.ts";
import { Backlog, Waiter } from "./backlog.ts";
import { EnvelopeInterceptor, envelopeOf, withBytes } from "./interceptor.ts";
import type { CNode, Envelope, NodeAddress, PendingRpc, Recipient } from "./types.ts";

// Older peers keep 15 bits of the id of a pid.
const IDS = 2 ** 15;

// Each name that a BEAM hears is an atom for good, so a few are used in turn.
const ALIASES = 16;
let asked = 0;

/** A C node that has started. The waits that can give undefined have their exact types in `CNode`. */
export class RunningCNode implements CNode {
  readonly name: string;
  readonly alive: string;
  readonly host: string;
  readonly creation: number;
  readonly pid: Pid;
  readonly port: number | undefined;
  readonly #node: Node;
  readonly #runtime: Runtime;
  readonly #self: Proc;
  readonly #accepted = new Backlog<PeerInfo>();
  #pids = 0;

  /** `dialling` has the peers that have been let in, and whose connections are about to be up. */
  constructor(node: Node, runtime: Runtime, dialling: Map<string, PeerInfo>) {
    const { scheduler } = runtime;
    this.#node = node;
    this.#runtime = runtime;
    this.#self = scheduler.makeProcess();
    this.name = node.name;
    ({ alive: this.alive, host: this.host } = parseNodeName(node.name));
    this.creation = scheduler.creation;
    this.pid = this.#self.pid;
    this.port = node.port;
    const interceptor = new EnvelopeInterceptor(this.#self);
    scheduler.intercept(interceptor);
    scheduler.peers.observers.add((event) => {
      if (event.type === "down") {
        return interceptor.put({ type: "nodedown", node: event.node, reason: event.reason });
      }
      const peer = dialling.get(event.node);
      dialling.delete(event.node);
      if (peer) this.#accepted.put(peer);
    });
  }

  // A getter, so that printing the node does not print its secret.
  get cookie(): string {
    return this.#runtime.settings.cookie;
  }

  #open(): Proc {
    if (!this.#self.alive) throw new Error(`The node ${this.name} has closed`);
    return this.#self;
  }

  /** Runs something that waits. If the node closes meanwhile, the error says that. */
  async #waiting<T>(wait: (self: Proc) => Promise<unknown>): Promise<T> {
    try {
      return await wait(this.#open()) as T;
    } catch (error) {
      this.#open();
      throw error;
    }
  }

  accept(options?: WaitOptions): Promise<PeerInfo> {
    return this.#waiting((self) => {
      checkWait(self, "accept", options);
      if (!this.#runtime.settings.listen) {
        throw new Error(`Cannot accept a peer: ${this.name} does not listen`);
      }
      return this.#accepted.take(self, options);
    });
  }

  connect(to: Name | NodeAddress, options?: WaitOptions): Promise<string> {
    return this.#waiting(async (self) => {
      checkWait(self, "connect", options);
      if (typeof to === "object" && to !== null && !(to instanceof Atom)) {
        return await this.#connectAt(to, options ?? {});
      }
      await this.#node.connect(to, options);
      return nameOf("The node", to).name;
    });
  }

  async #connectAt(address: NodeAddress, options: WaitOptions): Promise<string> {
    checkOptions("an address", address, ["node", "hostname", "port"]);
    const { node, ...route } = address;
    checkAddress("address", route, 1);
    const { routes, transport, tls } = this.#runtime.settings;
    if (transport) throw new TypeError("Cannot connect to an address: this node has a transport");
    let { timeout = Infinity } = options;
    let name: string;
    if (node !== undefined) name = nameOf("The node", node).name;
    else {
      const { hostname = this.host, port } = route;
      if (port === undefined) {
        throw new TypeError(`Cannot connect to ${show(address)}: give a node or a port`);
      }
      const began = performance.now();
      const cancel = AbortSignal.any([this.#self.signal, options.signal ?? []].flat());
      // Under our own name, the peer could take the real handshake for a second one and refuse it.
      const { host } = this;
      const alias = `${this.alive}_ask${asked++ % ALIASES}@${host}`;
      name = await askName({ hostname, port }, { host, name: alias, tls }, timeout, cancel);
      timeout = Math.max(0, Math.ceil(timeout - (performance.now() - began)));
      route.hostname = hostname;
    }
    // The route stays, so that a later send finds the node again, unless it led nowhere.
    const before = routes.get(name);
    routes.set(name, route);
    try {
      await this.#node.connect(name, { timeout, signal: options.signal });
      return name;
    } catch (error) {
      if (before) routes.set(name, before);
      else routes.delete(name);
      throw error;
    }
  }

  disconnect(node: Name): Promise<void> {
    return this.#node.disconnect(node);
  }

  receive(options?: WaitOptions): Promise<Envelope> {
    return this.#waiting(async (self) => {
      checkWait(self, "receive", options);
      const taken = await self.mailbox.receive(self, undefined, options);
      return taken && envelopeOf(taken, this.pid);
    });
  }

  async receiveBytes(options?: WaitOptions): Promise<Envelope<Uint8Array>> {
    const envelope = await this.receive(options);
    return envelope && withBytes(envelope);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Envelope> {
    while (true) {
      // Without options, only closing makes it reject.
      const envelope = await this.receive().catch(() => undefined);
      if (envelope === undefined) return;
      yield envelope;
    }
  }

  send(to: Recipient, message: unknown): void {
    this.#open().self.send(checkRecipient("send to", to), message);
  }

  sendBytes(to: Recipient, bytes: Uint8Array): void {
    this.send(to, decode(bytes));
  }

  call<T>(to: Address, request: unknown, options?: CallOptions<T>): Promise<T> {
    return this.#waiting(({ self }) => self.call(checkRecipient("call", to), request, options));
  }

  rpc<T>(
    node: Name,
    module: Name,
    fun: Name,
    args?: readonly unknown[],
    options?: RpcOptions<T>,
  ): Promise<T> {
    return this.#waiting(({ self }) => self.rpc(node, module, fun, args, options));
  }

  sendRpc(...[node, module, fun, args, options]: Parameters<CNode["sendRpc"]>): PendingRpc {
    checkWait(this.#open(), "sendRpc", options, [...WAIT_OPTIONS, "output"]);
    const result = this.rpc<Term>(node, module, fun, args, options);
    const waiters = new Set<Waiter<true>>();
    let settled = false;
    const settle = (): void => {
      settled = true;
      for (const waiter of waiters) waiter.resolve(true);
    };
    result.then(settle, settle);
    return {
      collect: (options?: WaitOptions) =>
        this.#waiting<Term>(async (self) => {
          checkWait(self, "collect", options);
          return (settled || await new Waiter(self, waiters, options).promise) && result;
        }),
    };
  }

  link(pid: Pid): void {
    this.#open().self.link(pid);
  }

  unlink(pid: Pid): void {
    this.#open().self.unlink(pid);
  }

  makePid(): Pid {
    const { node, serial } = this.#open().pid;
    const count = this.#pids++;
    // The node's processes all have the same serial, so these can never be theirs.
    return new Pid(node, count % IDS, serial + 1 + Math.floor(count / IDS), this.creation);
  }

  makeRef(): Ref {
    return this.#open().self.makeRef();
  }

  close(): Promise<void> {
    return this.#node.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

// A bare name would be one of this node's own, and so a message to it would only come back.
function checkRecipient(action: string, to: Address): Address {
  if (to instanceof Pid || to instanceof Ref || (to instanceof Object && "node" in to)) return to;
  throw new TypeError(`Cannot ${action} ${show(to)}: give a pid, { name, node } or an alias`);
}
