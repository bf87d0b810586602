// A member of a Phoenix.PubSub with its default adapter. Each node has a pool of workers, named
// `Name.Adapter`, `Name.Adapter_2` and so on, and each worker is in the group of its name in the pg
// scope `Phoenix.PubSub`. A publisher picks one name by its pid, and sends that group's members
//
//   {forward_to_local, Topic, Message, Dispatcher}
//
// To hear every publisher, this node has a worker for each such group that it sees. To publish, it
// uses each node's first worker, which Phoenix.PubSub 2.1.0 alone calls `Name.Adapter_1`.

import { messageOf } from "../../base/values.ts";
import { genServer } from "../../otp/gen_server/gen_server.ts";
import { ATOMS } from "../../process/atoms.ts";
import type { Address, Behaviour, Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { Atom, atom, equals, Pid, type Ref, type Term, TermMap, tuple } from "../../term/mod.ts";
import { callOwn, ownRequest } from "../own_call.ts";
import { isReachable, JOIN } from "./peers.ts";
import { MemberTable } from "./table.ts";

/** Phoenix.PubSub's pg scope, which is also its default dispatcher. */
export const PHOENIX_PUBSUB: Atom = atom("Elixir.Phoenix.PubSub");
const FORWARD = atom("forward_to_local");

class PubSubServer {
  readonly #self: Process;
  readonly #adapter: Atom;
  readonly #pool = new Set<Atom>();
  readonly #firstWorkers = new MemberTable();
  // The monitors of the first workers' groups. One more is of the whole scope.
  readonly #watched = new TermMap<Atom>();
  #scopeMonitor: Term | undefined;
  readonly #topics = new TermMap<TermMap<true>>();
  readonly #subscribers = new TermMap<{ monitor: Ref; topics: TermMap<true> }>();

  constructor(self: Process, adapter: Atom) {
    this.#self = self;
    this.#adapter = adapter;
  }

  async init(): Promise<void> {
    const self = this.#self;
    self.link(self.whereis(PHOENIX_PUBSUB)!);
    await this.#ask("join", this.#adapter, [self.pid]);
    for (const group of [this.#adapter, atom(`${this.#adapter.name}_1`)]) {
      const [ref, members] = elementsOf(await this.#ask("monitor", self.pid, group));
      this.#watched.set(ref, group);
      this.#firstWorkers.add(group, members as Pid[]);
    }
    const [ref, groups] = elementsOf(await this.#ask("monitor", self.pid));
    this.#scopeMonitor = ref;
    for (const group of groups as Term[]) await this.#follow(group);
  }

  call(request: Term): unknown {
    const [verb, topic, ...rest] = elementsOf(ownRequest(this.#self, request));
    switch (verb instanceof Atom && verb.name) {
      case "subscribe":
        if (!(rest[0] instanceof Pid)) return tuple(ATOMS.error, ATOMS.badarg);
        this.#subscribe(topic, rest[0]);
        return ATOMS.ok;
      case "unsubscribe":
        this.#unsubscribe(topic, rest[0] as Pid);
        return ATOMS.ok;
      case "broadcast":
        return this.#broadcast(topic, rest);
      case "flush":
        return ATOMS.ok;
      default:
        return tuple(ATOMS.error, ATOMS.badarg);
    }
  }

  handle(message: Term): void | Promise<void> {
    const [tag, second, third, fourth] = elementsOf(message);
    if (tag === FORWARD) this.#forwarded(message);
    else if (tag === ATOMS.DOWN) {
      const topics = this.#subscribers.get(fourth)?.topics.keys() ?? [];
      for (const topic of [...topics]) this.#unsubscribe(topic, fourth as Pid);
    } else if (this.#watched.has(tag)) {
      if (second === JOIN) this.#firstWorkers.add(third, fourth as Pid[]);
      else this.#firstWorkers.remove(third, fourth as Pid[]);
    } else if (second === JOIN && equals(tag, this.#scopeMonitor)) return this.#follow(third);
  }

  #ask(verb: string, ...args: unknown[]): Promise<Term> {
    return callOwn(this.#self, PHOENIX_PUBSUB, tuple(atom(verb), ...args), { timeout: Infinity });
  }

  // A worker has the group's name because `direct_broadcast` sends to that.
  async #follow(group: Term): Promise<void> {
    const prefix = `${this.#adapter.name}_`;
    if (!(group instanceof Atom) || this.#pool.has(group) || !group.name.startsWith(prefix)) return;
    if (!/^\d+$/.test(group.name.slice(prefix.length))) return;
    this.#pool.add(group);
    const worker = this.#self.spawn(async (self) => {
      for await (const message of self) this.#forwarded(message);
    }, { name: group, link: true });
    await this.#ask("join", group, [worker]);
  }

  #subscribe(topic: Term, pid: Pid): void {
    if (!this.#subscribers.has(pid)) {
      this.#subscribers.set(pid, { monitor: this.#self.monitor(pid), topics: new TermMap() });
    }
    if (!this.#topics.has(topic)) this.#topics.set(topic, new TermMap());
    this.#subscribers.get(pid)!.topics.set(topic, true);
    this.#topics.get(topic)!.set(pid, true);
  }

  #unsubscribe(topic: Term, pid: Pid): void {
    const subscriber = this.#subscribers.get(pid);
    if (!subscriber?.topics.delete(topic)) return;
    const pids = this.#topics.get(topic)!;
    pids.delete(pid);
    if (pids.size === 0) this.#topics.delete(topic);
    if (subscriber.topics.size > 0) return;
    this.#self.demonitor(subscriber.monitor);
    this.#subscribers.delete(pid);
  }

  // The dispatcher is an Elixir module, which cannot run here.
  #forwarded(forward: Term): void {
    const [tag, topic, message, dispatcher] = elementsOf(forward);
    if (tag !== FORWARD || dispatcher === undefined) return;
    for (const cause of this.#sendAll(this.#topics.get(topic)?.keys() ?? [], message)) {
      this.#self.logger.warn(`Cannot deliver a broadcast of ${this.#adapter.name}: ${cause}`, {
        kind: "message",
      });
    }
  }

  /** Returns why some did not get it. `from` and `only` are false when they were not given. */
  #broadcast(topic: Term, [message, dispatcher, from, only]: Term[]): string[] {
    const here = this.#self.pid.node;
    // A node may be in both first workers' groups, and then either will do.
    const workers = new Map<Atom, Pid[]>();
    for (const [, pids] of this.#firstWorkers.entries()) {
      for (const [node, members] of Map.groupBy(pids, (pid) => pid.node)) {
        if (isReachable(this.#self, node)) workers.set(node, members);
      }
    }
    const remote = only instanceof Atom
      ? only === here ? [] : workers.get(only) ?? [{ name: this.#adapter, node: only }]
      : [...workers.values()].flat();
    const local = only === false || only === here ? this.#topics.get(topic)?.keys() : undefined;
    return [
      ...this.#sendAll(remote, tuple(FORWARD, topic, message, dispatcher)),
      ...this.#sendAll(local?.filter((pid) => !equals(pid, from)) ?? [], message),
    ];
  }

  // One receiver with a full queue must not cost the others their message.
  #sendAll(receivers: Iterable<Address | Term>, message: unknown): string[] {
    const causes = [];
    for (const to of receivers) {
      try {
        this.#self.send(to as Address, message);
      } catch (error) {
        causes.push(messageOf(error));
      }
    }
    return causes;
  }
}

/** The first worker of the pool, which also keeps this node's subscriptions. */
export function pubSubServer(adapter: Atom): Behaviour {
  let server: PubSubServer;
  return genServer({
    init: ({ self }) => (server = new PubSubServer(self, adapter)).init(),
    handleCall: (request) => server.call(request),
    handleInfo: (message) => server.handle(message),
  });
}
