// The owner of a shard: the parent of its entities, and the holder of its global name. It exits
// only after its entities have, so the name is never free while one of them lives. Other nodes send
// to its process; the router of its own node calls `deliver`, which saves a message.

import { terminateMessage } from "../otp/gen_server/sys.ts";
import { ATOMS } from "../process/atoms.ts";
import { ExitError } from "../process/errors.ts";
import type { Process } from "../process/types.ts";
import { fieldsOf } from "../term/internal.ts";
import { atom, equals, Pid, type Term, TermMap, tuple } from "../term/mod.ts";
import { Backlog } from "./backlog.ts";
import type { Callee, Callers } from "./callers.ts";
import type { Directory } from "./directory.ts";
import { controlOf, type Envelope, envelopeOf, type Settings, tell } from "./protocol.ts";

const CONFLICT = atom("global_name_conflict");
const NODEUP = atom("nodeup");
// An entity is idle when this many whole periods, which make up `idleTimeout`, saw no message.
const IDLE_PERIODS = 2;

/** One life of a key's process. */
interface Entity extends Callee {
  readonly key: Term;
  pid: Pid | undefined;
  starting: AbortController | undefined;
  /** The messages that wait while it starts or stops. */
  waiting: Backlog | undefined;
  /** The reason that it has been asked to stop with. */
  stopping: Term | undefined;
  idlePeriods: number;
}

/** What the shards of one router share. */
export interface Host {
  readonly self: Process;
  readonly settings: Settings;
  readonly directory: Directory;
  readonly callers: Callers;
}

/** A shard on this node. */
export class Shard {
  /** Resolves with whether the claim was won. If not, the shard exits. */
  readonly claimed: Promise<boolean>;
  readonly #host: Host;
  readonly #index: number;
  readonly #self: Process;
  readonly #byKey = new TermMap<Entity>();
  readonly #byPid = new TermMap<Entity>();
  // The other nodes' routers that may still send.
  readonly #routers = new TermMap<true>();
  // No entity starts before this settles.
  #verified: Promise<unknown>;
  #draining = false;
  #failure: Term | undefined;

  /** Spawns the process of a shard, which claims the name. */
  static spawn(host: Host, index: number): Promise<Shard> {
    return new Promise((resolve) => {
      host.self.spawn((self) => {
        const shard = new Shard(host, index, self);
        resolve(shard);
        return shard.#run();
      }, { link: true });
    });
  }

  private constructor(host: Host, index: number, self: Process) {
    this.#host = host;
    this.#index = index;
    this.#self = self;
    self.trapExit();
    self.monitorNodes();
    // If this process is killed, links alone would spare the entities that trap exits.
    self.signal.addEventListener("abort", () => this.#kill(host.self, ATOMS.killed));
    this.claimed = host.directory.claim(index, self.pid);
    this.#verified = this.#require(this.claimed);
    const { idleTimeout } = host.settings;
    if (idleTimeout < Infinity) self.setInterval(() => this.#sweep(), idleTimeout / IDLE_PERIODS);
  }

  /** Its process. */
  get pid(): Pid {
    return this.#self.pid;
  }

  /** Whether the router of this node may deliver to it. */
  get isOpen(): boolean {
    return !this.#draining && this.#failure === undefined;
  }

  /** Passes a message to its entity, which is started if need be. */
  deliver(envelope: Envelope): void {
    const entity = this.#byKey.get(envelope.key);
    if (entity !== undefined && !entity.waiting) return this.#pass(entity, envelope);
    const waiting = entity?.waiting ?? new Backlog(this.#host.callers);
    waiting.add(envelope);
    if (entity === undefined) this.#activate(envelope.key, waiting);
  }

  /** Has every router hold its messages, lets the entities finish theirs, and exits. */
  drain(): void {
    if (!this.isOpen) return;
    this.#draining = true;
    for (const router of this.#routers.keys()) tell(this.#self, router as Pid, "hold", this.#index);
    this.#stopIfQuiet();
  }

  async #run(): Promise<void> {
    for await (const message of this.#self) {
      const envelope = envelopeOf(message);
      if (envelope?.key === undefined) this.#handle(message);
      else if (this.#failure === undefined) this.deliver(envelope);
      if (this.#byKey.size > 0) continue;
      if (this.#failure !== undefined) this.#self.exit(tuple(ATOMS.shutdown, this.#failure));
      if (this.#isQuiet) return;
    }
  }

  get #isQuiet(): boolean {
    return this.#draining && this.#routers.size === 0;
  }

  /** Has `#run` see whether it is done. */
  #wake(): void {
    if (this.#byKey.size === 0) this.#self.send(this.pid, ATOMS.ok);
  }

  #handle(message: Term): void {
    const self = this.#self;
    const [down, , , pid, reason] = fieldsOf(message, 5);
    const [tag, from] = fieldsOf(message, 3);
    const control = controlOf(message);
    if (down === ATOMS.DOWN && pid instanceof Pid) {
      const entity = this.#byPid.get(pid);
      if (entity) this.#ended(entity, reason);
      else this.#detach(pid);
    } else if (control?.verb === "held") this.#detach(control.pid);
    else if (control?.verb === "attach" && this.isOpen) {
      this.#routers.set(control.pid, true);
      self.monitor(control.pid);
      tell(self, control.pid, "attached", this.#index);
    } else if (tag === ATOMS.EXIT && equals(from, this.#host.self.pid)) {
      this.#kill(self, ATOMS.killed);
    } else if (fieldsOf(message, 2)[0] === CONFLICT) this.#kill(self, CONFLICT);
    else if (tag === NODEUP && self.nodes({ visible: true }).some((node) => atom(node) === from)) {
      // The new node may come from a partition in which this shard has another owner.
      const owns = (): Promise<boolean> => this.#host.directory.owns(this.#index, self.pid);
      this.#verified = this.#require(this.#verified.then(owns));
    }
  }

  async #require(owns: Promise<boolean>): Promise<void> {
    if (!await owns.catch(() => false)) this.#kill(this.#self, CONFLICT);
  }

  #detach(router: Pid): void {
    if (this.#routers.delete(router)) this.#stopIfQuiet();
  }

  #stopIfQuiet(): void {
    if (!this.#isQuiet) return;
    for (const entity of this.#byKey.values()) this.#stop(entity, ATOMS.shutdown);
    this.#wake();
  }

  #sweep(): void {
    for (const entity of this.#byKey.values()) {
      if (++entity.idlePeriods > IDLE_PERIODS) this.#stop(entity, ATOMS.normal);
    }
  }

  // The request waits its turn in the mailbox, where an exit signal would not.
  #stop(entity: Entity, reason: Term): void {
    if (entity.waiting) return;
    entity.waiting = new Backlog(this.#host.callers);
    entity.stopping = reason;
    const self = this.#self;
    const ask = (): void => {
      try {
        self.send(entity.pid!, terminateMessage(self.pid, ATOMS.ok, reason));
      } catch {
        self.room(entity.pid!).then(ask, () => {});
      }
    };
    ask();
  }

  #pass(entity: Entity, envelope: Envelope): void {
    const { from, request } = envelope;
    const { callers } = this.#host;
    entity.idlePeriods = 0;
    try {
      if (from === undefined) return this.#self.cast(entity.pid!, request);
      this.#self.send(entity.pid!, tuple(ATOMS.$gen_call, from, request));
      callers.add(entity, from);
    } catch (error) {
      callers.refuse([envelope], error);
    }
  }

  async #activate(key: Term, waiting: Backlog): Promise<void> {
    const starting = new AbortController();
    const entity: Entity = {
      key,
      pid: undefined,
      starting,
      waiting,
      stopping: undefined,
      idlePeriods: 0,
      lastCall: undefined,
    };
    const self = this.#self;
    const { signal } = starting;
    this.#byKey.set(key, entity);
    try {
      await this.#verified;
      signal.throwIfAborted();
      entity.pid = await self.start(this.#host.settings.start(key), { link: true, signal });
    } catch (error) {
      this.#byKey.delete(key);
      this.#host.callers.refuse(waiting.take(), error);
      return this.#wake();
    }
    entity.starting = undefined;
    this.#byPid.set(entity.pid, entity);
    if (!self.signal.aborted) self.monitor(entity.pid);
    if (signal.aborted) {
      return (self.signal.aborted ? this.#host.self : self).exit(entity.pid, ATOMS.kill);
    }
    entity.waiting = undefined;
    for (const envelope of waiting.take()) this.#pass(entity, envelope);
    if (this.#isQuiet) this.#stop(entity, ATOMS.shutdown);
  }

  #ended(entity: Entity, reason: Term): void {
    const { key, pid, waiting, stopping } = entity;
    const { callers } = this.#host;
    this.#byKey.delete(key);
    this.#byPid.delete(pid);
    if (reason !== stopping) callers.fail(entity, reason);
    if (!waiting?.length) return;
    if (this.#failure === undefined) this.#activate(key, waiting);
    else callers.refuse(waiting.take(), new ExitError(this.#failure));
  }

  /** Ends the entities at once, for a shard that has lost its name or its router. */
  #kill(killer: Process, reason: Term): void {
    this.#failure ??= reason;
    for (const entity of this.#byKey.values()) {
      entity.starting?.abort(new ExitError(reason));
      if (entity.pid === undefined) continue;
      killer.exit(entity.pid, ATOMS.kill);
      if (killer !== this.#self) this.#ended(entity, reason);
    }
    this.#wake();
  }
}
