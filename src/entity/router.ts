// The process that has the name on each node. It finds or becomes the owner of a key's shard, and
// holds a shard's messages, in order, for as long as it has no owner to send them to.

import { setTimeout as sleep } from "node:timers/promises";
import { backoff } from "../base/backoff.ts";
import type { Debug } from "../otp/gen_server/debug.ts";
import { recordMessage, recordResult } from "../otp/gen_server/record.ts";
import { isSystem, parentExit, serveSystem, type Subject } from "../otp/gen_server/sys.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief, ErlangError } from "../process/errors.ts";
import { setSubject } from "../process/internal.ts";
import type { Process, Startup } from "../process/types.ts";
import { copyTerm, elementsOf, fieldsOf } from "../term/internal.ts";
import { atom, equals, type Pid, type Ref, type Term, tuple } from "../term/mod.ts";
import { Backlog } from "./backlog.ts";
import { type Callee, Callers } from "./callers.ts";
import { Directory } from "./directory.ts";
import {
  controlOf,
  type Envelope,
  envelopeOf,
  type Settings,
  shardOf,
  SHARDS,
  tell,
} from "./protocol.ts";
import { type Host, Shard } from "./shard.ts";

const RETRY = { min: 2, max: 200 };

/** Where a shard's messages go, until that process exits. */
interface Owner extends Callee {
  readonly pid: Pid;
  readonly monitor: Ref;
  /** The shard, if it is on this node. */
  readonly shard: Shard | undefined;
  state: "attaching" | "open" | "holding";
}

interface Route {
  readonly index: number;
  readonly held: Backlog;
  owner?: Owner;
  isSearching: boolean;
  /** How many owners in a row had exited before they took a message. */
  misses: number;
}

/** The router of one node. */
export class Router implements Host, Subject {
  readonly module = "gen_server";
  readonly directory: Directory;
  readonly callers: Callers;
  debug: Debug | undefined = undefined;
  readonly #routes: Route[];
  #leaving: { reason: Term; withdrawn: Promise<void> } | undefined;

  constructor(
    readonly self: Process,
    readonly parent: Pid | undefined,
    readonly settings: Settings,
  ) {
    this.directory = new Directory(self, settings.name);
    this.callers = new Callers(self, settings.name);
    this.#routes = Array.from({ length: SHARDS }, (_, index) => {
      const held = new Backlog(this.callers);
      return { index, held, owner: undefined, isSearching: false, misses: 0 };
    });
  }

  /** What `sys:get_state` shows: the shards that this node owns. */
  view(): Term {
    const own = this.#routes.filter(({ owner }) => owner?.shard).map(({ index }) => index);
    return copyTerm(new Map([[atom("shards"), own]]));
  }

  /** The code of the process. */
  async run(startup: Startup): Promise<void> {
    const { self, settings: { name } } = this;
    if (!equals(self.whereis(name) ?? false, self.pid)) self.register(name);
    self.trapExit();
    await this.directory.join();
    setSubject(self, this);
    startup.ready();
    while (!this.#leaving || this.#routes.some(isBusy)) {
      const message = await self.receive();
      if (isSystem(message)) this.#leave(await serveSystem(this, message));
      else {
        if (this.debug) recordMessage(this, message);
        this.#handle(message);
        if (this.debug) recordResult(this);
      }
    }
    // Without the name no more can come, and what has arrived is still passed on.
    const { reason } = this.#leaving;
    self.unregister();
    for (let next; (next = await this.#nextWhileLeaving()) !== undefined;) this.#handle(next);
    self.exit(reason);
  }

  #nextWhileLeaving(): Promise<Term | undefined> {
    return this.self.receive({ timeout: this.#routes.some(isBusy) ? Infinity : 0 });
  }

  #handle(message: Term): void {
    const envelope = envelopeOf(message);
    if (envelope === undefined) return this.#info(message);
    try {
      if (envelope.key === undefined) {
        const why = `${brief(elementsOf(message).at(-1))} is not {Key, Request}`;
        throw new ErlangError(copyTerm(tuple(ATOMS.bad_request, why)), why);
      }
      this.#route(this.#routes[shardOf(envelope.key)], envelope);
    } catch (error) {
      this.callers.refuse([envelope], error);
    }
  }

  #route(route: Route, envelope: Envelope): void {
    const { owner } = route;
    if (owner?.shard?.isOpen) return owner.shard.deliver(envelope);
    if (owner?.state !== "open" || owner.shard) {
      route.held.add(envelope);
      return void this.#search(route);
    }
    try {
      this.self.send(owner.pid, envelope.message);
      if (envelope.from !== undefined) this.callers.add(owner, envelope.from);
    } catch (error) {
      this.callers.refuse([envelope], error);
    }
  }

  #info(message: Term): void {
    const control = controlOf(message);
    const [tag, ref, , , reason] = fieldsOf(message, 5);
    if (control) {
      const route: Route | undefined = this.#routes[control.index];
      const owner = route?.owner && equals(route.owner.pid, control.pid) ? route.owner : undefined;
      if (control.verb === "attached" && owner?.state === "attaching") this.#open(route);
      if (control.verb !== "hold") return;
      if (owner) owner.state = "holding";
      tell(this.self, control.pid, "held", control.index);
    } else if (tag === ATOMS.DOWN) {
      const route = this.#routes.find(({ owner }) => owner && equals(owner.monitor, ref));
      if (!route) return;
      if (reason !== ATOMS.normal) this.callers.fail(route.owner!, reason);
      route.owner = undefined;
      this.#search(route);
    } else this.#leave(parentExit(this.parent, message));
  }

  #open(route: Route): void {
    route.owner!.state = "open";
    route.misses = 0;
    for (const envelope of route.held.take()) this.#route(route, envelope);
  }

  async #search(route: Route): Promise<void> {
    if (route.owner || route.isSearching || route.held.length === 0) return;
    route.isSearching = true;
    try {
      while (!route.owner) {
        // A name outlives its process until `global` has heard of the exit.
        if (route.misses++ > 0) {
          await sleep(backoff(RETRY, route.misses - 2), undefined, { signal: this.self.signal });
        }
        await (this.#leaving ? this.#findSuccessor(route) : this.#findOwner(route));
      }
    } catch (error) {
      if (!this.self.signal.aborted) this.callers.refuse(route.held.take(), error);
    }
    route.isSearching = false;
    if (this.#leaving) this.self.send(this.self.pid, ATOMS.ok);
  }

  async #findOwner(route: Route): Promise<void> {
    const pid = await this.directory.ownerOf(route.index);
    if (pid) {
      this.#follow(route, pid);
      return tell(this.self, pid, "attach", route.index);
    }
    if (this.#leaving) return;
    const shard = await Shard.spawn(this, route.index);
    if (!await shard.claimed) return;
    this.#follow(route, shard.pid, shard);
    this.#open(route);
    if (this.#leaving) shard.drain();
  }

  // A router that leaves claims nothing, and has one that stays find the owner. It withdraws first,
  // so that two which leave together cannot choose each other.
  async #findSuccessor(route: Route): Promise<void> {
    await this.#leaving!.withdrawn;
    const pid = await this.directory.successorOf(route.index);
    if (!pid) throw new ErlangError(ATOMS.shutdown, "the last router is stopping");
    this.#follow(route, pid);
    this.#open(route);
  }

  #follow(route: Route, pid: Pid, shard?: Shard): void {
    route.owner = { pid, shard, monitor: this.self.monitor(pid), state: "attaching" };
  }

  #leave(reason: Term | undefined): void {
    if (reason === undefined || this.#leaving) return;
    // The name is freed by the exit in any case.
    this.#leaving = { reason, withdrawn: this.directory.leave().catch(() => {}) };
    for (const { owner } of this.#routes) owner?.shard?.drain();
  }
}

function isBusy({ owner, held, isSearching }: Route): boolean {
  return owner?.shard !== undefined || held.length > 0 || isSearching;
}
