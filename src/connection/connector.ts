// The connections of one node in one isolate. The host decides which are made and kept; the
// connector does the work, and asks the host at the points of the handshake where it has a say.

import { ConnectionError, type Failure, failureOf } from "../protocol/errors.ts";
import { Flag } from "../protocol/flags.ts";
import { accept, type Identity, initiate, type Status } from "../protocol/handshake.ts";
import type { NodeLimits } from "../protocol/limits.ts";
import type { Channel, Receiver } from "../ring/channel.ts";
import { type Hub, MAIN } from "../ring/hub.ts";
import type { Term } from "../term/mod.ts";
import { Connection, type ConnectionContext } from "./connection.ts";
import { Directory } from "./directory.ts";
import { connectionsEndpoint, readNote, RecordKind } from "./records.ts";
import { Setup } from "./setup.ts";
import type { Open, Origin } from "./socket/open.ts";
import type { TlsOptions } from "./tls/tls.ts";

/** What a connector must know of its node. It can be passed by `postMessage`. */
export interface ConnectorConfig {
  node: number;
  self: Identity;
  cookie: string;
  cookies: Map<string, string>;
  tls: TlsOptions | undefined;
  epmdPort: number | undefined;
  tickTime: number;
  limits: NodeLimits;
  directory: SharedArrayBuffer;
  cells: SharedArrayBuffer;
}

/** How one connection differs from the node's others. */
export interface ConnectionOverrides {
  overTls?: boolean;
  hidden?: boolean;
  /** What remains of the setup time, after the host's part. */
  timeLeft?: number;
}

/** A peer that has proved the cookie. */
export interface Proved extends Origin {
  name: string;
  /** This node as the peer has named it, if it asked for a name. */
  named?: Identity;
}

/** The host, as a connector sees it. `id` is the number that the host gave a connection. */
export interface HandshakePolicy {
  /** What to answer a peer that gives this name. */
  claim(id: number, name: string): Promise<Status>;
  /** Whether a dial is still needed. */
  wants(id: number): Promise<boolean>;
  /** Makes this the peer's connection. Gives its epoch, 0 if it is not needed, or why it is refused. */
  commit(id: number, peer: Proved): Promise<number | string>;
  /** The connection has ended. Without a failure, it gave way to another. */
  closed(id: number, failure: Failure | undefined): unknown;
}

/** Runs connections for a node. */
export class Connector implements Receiver, ConnectionContext {
  readonly directory: Directory;
  readonly schedulers: Set<number> = new Set([MAIN]);
  readonly #policy: HandshakePolicy;
  readonly #setups = new Map<number, Setup>();
  readonly #byId = new Map<number, Connection>();
  readonly #byEpoch = new Map<number, Connection>();

  constructor(readonly hub: Hub, readonly config: ConnectorConfig, policy: HandshakePolicy) {
    this.directory = new Directory(config.directory);
    this.#policy = policy;
    hub.bind(connectionsEndpoint(config.node), this);
  }

  /** Shakes hands with the node that was dialled under this name. */
  dial(id: number, name: string, open: Open, overrides?: ConnectionOverrides): void {
    this.#establish(id, overrides, () => `Cannot connect to ${name}`, async (setup) => {
      const origin = await setup.open(open);
      const stillWanted = (): Promise<boolean> => setup.until(this.#policy.wants(id));
      const self = this.#identity(overrides);
      const peer = await initiate(setup, self, this.#cookieFor(name), name, stillWanted);
      if (peer === undefined) return undefined;
      const named = self.flags & Flag.NAME_ME
        ? { ...self, flags: self.flags ^ Flag.NAME_ME }
        : undefined;
      if (named) this.config.self = named;
      return { peer, epoch: await this.#commit(id, setup, { ...origin, name, named }) };
    });
  }

  /** Answers a peer that has connected to the listener. */
  accept(id: number, open: Open, overrides?: ConnectionOverrides): void {
    let claimed = "a peer";
    this.#establish(id, overrides, () => `Cannot accept ${claimed}`, async (setup) => {
      const origin = await setup.open(open);
      let epoch = 0;
      const peer = await accept(setup, this.#identity(overrides), (name) => this.#cookieFor(name), {
        status: (name) => setup.until(this.#policy.claim(id, claimed = name)),
        proved: async ({ name }) => {
          epoch = await this.#commit(id, setup, { ...origin, name });
          if (epoch === 0) throw new ConnectionError("closed", "this node is closing");
        },
      });
      return peer && { peer, epoch };
    });
  }

  #identity(overrides: ConnectionOverrides | undefined): Identity {
    const { self } = this.config;
    return { ...self, flags: overrides?.hidden ? self.flags & ~Flag.PUBLISHED : self.flags };
  }

  #cookieFor(name: string): string {
    return this.config.cookies.get(name) ?? this.config.cookie;
  }

  async #commit(id: number, setup: Setup, proved: Proved): Promise<number> {
    const answer = await setup.until(this.#policy.commit(id, proved));
    if (typeof answer === "string") throw new ConnectionError("refused", answer);
    return answer;
  }

  async #establish(
    id: number,
    overrides: ConnectionOverrides | undefined,
    action: () => string,
    handshake: (setup: Setup) => Promise<{ peer: Identity; epoch: number } | undefined>,
  ): Promise<void> {
    const setup = new Setup(
      this.config.limits,
      overrides?.overTls ?? this.config.tls !== undefined,
      overrides?.timeLeft,
    );
    this.#setups.set(id, setup);
    let failure: Failure | undefined;
    try {
      const done = await handshake(setup);
      setup.signal.throwIfAborted();
      if (done?.epoch) return this.#start(id, setup, done.peer, done.epoch);
    } catch (error) {
      failure = failureOf(action(), error);
    } finally {
      this.#setups.delete(id);
    }
    setup.abort(undefined);
    this.#policy.closed(id, failure);
  }

  #start(id: number, setup: Setup, peer: Identity, epoch: number): void {
    const parts = { peer, epoch, stream: setup.stream!, framer: setup.framer };
    const connection = new Connection(this, parts, (failure) => {
      this.#byId.delete(id);
      this.#byEpoch.delete(epoch);
      this.#policy.closed(id, failure);
    });
    this.#byId.set(id, connection);
    this.#byEpoch.set(epoch, connection);
    connection.announce();
    setup.finish(connection);
  }

  /** Ends a connection at once, in whatever state it is. */
  abort(id: number, why: string): void {
    (this.#byId.get(id) ?? this.#setups.get(id))?.abort(new ConnectionError("closed", why));
  }

  /** Ends a connection after writing all that schedulers have sent on it so far. */
  close(id: number): void {
    this.hub.catchUp();
    const connection = this.#byId.get(id);
    if (connection) connection.close();
    else this.abort(id, "this node closed it");
  }

  /** Tells a new group's scheduler of the connections. */
  addScheduler(scheduler: number): void {
    this.schedulers.add(scheduler);
    for (const connection of this.#byId.values()) connection.linkTo(scheduler);
  }

  /** Sends the exit signals that a dead group's processes owe. Its rings are read and gone. */
  removeScheduler(scheduler: number, reason: Term): void {
    this.schedulers.delete(scheduler);
    for (const connection of this.#byId.values()) connection.removeScheduler(scheduler, reason);
  }

  /** Leaves the hub, once the node has closed. */
  dispose(): void {
    this.hub.unbind(connectionsEndpoint(this.config.node));
  }

  receive(
    from: Channel,
    kind: number,
    epoch: number,
    b: number,
    bytes: Uint8Array,
    start: number,
    end: number,
  ): void {
    const connection = this.#byEpoch.get(epoch);
    if (kind === RecordKind.frames) return connection?.write(from, b === 1, bytes, start, end);
    if (kind === RecordKind.pause) return connection?.pauseFor(from, readNote(bytes, start, end));
    const { code, message } = readNote<Failure>(bytes, start, end);
    connection?.abort(new ConnectionError(code, message));
  }
}
