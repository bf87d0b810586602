// The process of a scope. It owns this node's memberships, and serves the calls of `PgScope`.

import { genServer, noReply } from "../../otp/gen_server/gen_server.ts";
import { ATOMS } from "../../process/atoms.ts";
import { sendUnbounded } from "../../process/internal.ts";
import type { Caller } from "../../process/rpc/caller.ts";
import type { Behaviour, Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { Atom, equals, Pid, type Ref, type Term, TermMap, tuple } from "../../term/mod.ts";
import { ownRequest } from "../own_call.ts";
import { JOIN, LEAVE, ScopePeers } from "./peers.ts";
import { MemberTable } from "./table.ts";

const BADARG = tuple(ATOMS.error, ATOMS.badarg);

function arePids(term: Term | undefined): term is Pid[] {
  return Array.isArray(term) && term.every((pid) => pid instanceof Pid);
}

/** What a watcher watches: a group, or without one all groups. */
function topicOf(group?: Term): Term {
  return group === undefined ? [] : [group];
}

class Scope {
  readonly #self: Process;
  readonly #local = new MemberTable();
  readonly #peers: ScopePeers;
  // How often each member is in each of its groups.
  readonly #members = new TermMap<{ monitor: Ref; groups: TermMap<number> }>();
  // The watchers of each topic by their monitors, and the topic of each monitor.
  readonly #watchers = new TermMap<TermMap<Pid>>();
  readonly #topics = new TermMap<Term>();

  constructor(self: Process, name: Atom) {
    this.#self = self;
    this.#peers = new ScopePeers(self, name, this.#local, this.#notify.bind(this));
  }

  call(request: Term, from: Caller): unknown {
    const [verb, first, second] = elementsOf(ownRequest(this.#self, request));
    switch (verb instanceof Atom && verb.name) {
      case "join":
        return arePids(second) ? this.#join(first, second) : BADARG;
      case "leave":
        return arePids(second) ? this.#leave(first, second) : BADARG;
      case "members":
        return this.#membersOf(first);
      case "local_members":
        return this.#local.get(first);
      case "groups":
        return this.#groups();
      case "monitor": {
        if (!(first instanceof Pid)) return BADARG;
        const ref = this.#self.monitor(first);
        this.#watch(ref, first, topicOf(second));
        return tuple(ref, second === undefined ? this.#groups() : this.#membersOf(second));
      }
      case "demonitor":
        return this.#unwatch(first) && (this.#self.demonitor(first as Ref), true);
      case "sync":
        this.#peers.probeAll();
        return this.#replyWhenSettled(from);
      case "settle":
        return this.#replyWhenSettled(from);
      default:
        return BADARG;
    }
  }

  handle(message: Term): void {
    const [tag, ref, , pid] = elementsOf(message);
    if (tag === ATOMS.DOWN) {
      this.#unwatch(ref);
      const member = this.#members.get(pid);
      if (member && equals(member.monitor, ref)) {
        for (const [group, times] of member.groups) {
          for (let i = 0; i < times; i++) this.#leave(group, [pid as Pid]);
        }
      }
    }
    this.#peers.handle(message);
  }

  #watch(ref: Ref, pid: Pid, topic: Term): void {
    this.#topics.set(ref, topic);
    this.#watchers.set(topic, (this.#watchers.get(topic) ?? new TermMap()).set(ref, pid));
  }

  #unwatch(ref: Term): boolean {
    const topic = this.#topics.get(ref);
    if (topic === undefined) return false;
    const watchers = this.#watchers.get(topic)!;
    watchers.delete(ref);
    if (watchers.size === 0) this.#watchers.delete(topic);
    return this.#topics.delete(ref);
  }

  #replyWhenSettled(from: Caller): unknown {
    this.#peers.settled().then(() => from.replyOrWarn(ATOMS.ok));
    return noReply;
  }

  #membersOf(group: Term): Pid[] {
    return [this.#local, ...this.#peers.tables()].flatMap((table) => table.get(group));
  }

  #groups(): Term[] {
    const groups = [this.#local, ...this.#peers.tables()].flatMap((table) => table.groups());
    return [...new TermMap(groups.map((group) => [group, true])).keys()];
  }

  #join(group: Term, pids: Pid[]): boolean {
    for (const pid of pids) {
      let member = this.#members.get(pid);
      if (!member) {
        this.#members.set(
          pid,
          member = { monitor: this.#self.monitor(pid), groups: new TermMap() },
        );
      }
      member.groups.set(group, (member.groups.get(group) ?? 0) + 1);
    }
    this.#local.add(group, pids);
    return this.#changed(JOIN, group, pids);
  }

  #leave(group: Term, pids: Pid[]): boolean {
    const left = this.#local.remove(group, pids);
    for (const pid of left) {
      const { monitor, groups } = this.#members.get(pid)!;
      const times = groups.get(group)! - 1;
      if (times > 0) groups.set(group, times);
      else groups.delete(group);
      if (groups.size > 0) continue;
      this.#self.demonitor(monitor);
      this.#members.delete(pid);
    }
    return this.#changed(LEAVE, group, left);
  }

  #changed(verb: Atom, group: Term, pids: Pid[]): boolean {
    if (pids.length === 0) return false;
    this.#peers.announce(verb, group, pids);
    this.#notify(verb, group, pids);
    return true;
  }

  #notify(verb: Atom, group: Term, pids: readonly Pid[]): void {
    if (pids.length === 0) return;
    for (const topic of [topicOf(), topicOf(group)]) {
      for (const [ref, watcher] of this.#watchers.get(topic) ?? []) {
        // One watcher that is flooded must neither end the scope nor miss a change.
        sendUnbounded(this.#self, watcher, tuple(ref, verb, group, pids));
      }
    }
  }
}

/** The process of a scope, to be registered under its name. */
export function scopeServer(name: Atom): Behaviour {
  let scope: Scope;
  return genServer({
    init({ self }): undefined {
      scope = new Scope(self, name);
    },
    handleCall: (request, { from }) => scope.call(request, from as Caller),
    handleCast: (request) => scope.handle(request),
    handleInfo: (message) => scope.handle(message),
  });
}
