// Decides which connections a node makes and keeps, as OTP's net_kernel does: one for each peer.
//
// A name that a peer has only claimed can hold up a dial for GIVE_WAY, and changes nothing else. A
// connection takes over, and ends any other to that peer, only when the peer has proved the cookie.

import type { Duplex } from "node:stream";
import { backoff } from "../../base/backoff.ts";
import { clock, type Timer } from "../../base/clock.ts";
import { messageOf } from "../../base/values.ts";
import type { HandshakePolicy, Proved } from "../../connection/connector.ts";
import { setupTimeout } from "../../connection/setup.ts";
import { PendingSockets } from "../../net/pending_sockets.ts";
import { ConnectionError, type Failure, failureOf } from "../../protocol/errors.ts";
import type { Identity, Status } from "../../protocol/handshake.ts";
import { SETUP_TIME } from "../../protocol/limits.ts";
import { runCallback } from "../options/callbacks.ts";
import type { ConnectionIsolate } from "../workers/host.ts";
import type { AddedTransport } from "./added_transport.ts";
import { Attempt, type AttemptOwner } from "./attempt.ts";
import { failureFields, RefusalLog } from "./refusals.ts";

// A dial that follows a failure waits, so that a busy sender does not hammer a peer that is down.
const REDIAL = { min: 20, max: 500 };

// How long a dial waits for a handshake that the peer has begun. Short, as it needs no cookie.
const GIVE_WAY = 1000;

/** What the net kernel needs from its node. */
export interface NetKernelOwner extends AttemptOwner {
  readonly name: string;
  /** Takes the name that the first peer has given the node. */
  named(self: Identity): void;
  /** Tells a scheduler that its request for a connection has come to nothing. */
  connectFailed(scheduler: number, name: string, request: number, failure: Failure): void;
}

interface PeerState {
  /** The dial under way, or the connection. */
  current?: Attempt;
  /** When the setup time ends. It runs from the first request, through every wait and the dial. */
  due: number;
  /** Set while we wait: before a dial, or for the peer's own connection. */
  timer?: Timer;
  /** What the timer will do, if it waits only for callers that have given the peer's name. */
  resume?: () => void;
  /** The latest request of each scheduler. A scheduler ignores an answer that it no longer needs. */
  requests: Map<number, number>;
}

/** The connections of one node. */
export class NetKernel implements HandshakePolicy {
  readonly #owner: NetKernelOwner;
  readonly #attempts = new Map<number, Attempt>();
  readonly #peers = new Map<string, PeerState>();
  readonly #failed = new Map<string, { at: number; retries: number }>();
  readonly #onClosed = new Set<() => void>();
  readonly #added = new Set<AddedTransport>();
  readonly #connected = new Set<string>();
  readonly #unproved: PendingSockets<Attempt>;
  readonly #refusals: RefusalLog;
  #closing = false;

  constructor(owner: NetKernelOwner) {
    const { limits: { pendingHandshakes }, logger } = owner.settings;
    this.#owner = owner;
    this.#refusals = new RefusalLog(logger);
    this.#unproved = new PendingSockets(pendingHandshakes, (attempt, short) => {
      const why = short
        ? "the program has run out of file descriptors"
        : `limits.pendingHandshakes is ${pendingHandshakes}, and more callers have come`;
      const who = attempt.address ? `a peer at ${attempt.address}` : "a peer";
      attempt.dropped = { code: "closed", message: `Cannot accept ${who}: ${why}` };
      attempt.abort(why);
    });
  }

  /** Takes a scheduler's request for a connection. It has seen the one with the epoch `ended` end. */
  connect(scheduler: number, name: string, request: number, ended: number): void {
    // The scheduler can hear of the end of a connection before we do.
    const stale = this.#peers.get(name)?.current;
    if (stale?.epoch && stale.epoch <= ended) this.#fail(name, lost(name, "it has ended"));
    const peer = this.#peer(name);
    peer.requests.set(scheduler, request);
    if (this.#closing) return this.#fail(name, lost(name, "this node is closing"));
    if (peer.current || peer.timer !== undefined) return;
    const failed = this.#failed.get(name);
    const pause = failed ? failed.at + backoff(REDIAL, failed.retries) - clock.now() : 0;
    if (pause > 0) peer.timer = clock.after(pause, () => this.#dial(name, peer));
    else this.#dial(name, peer);
  }

  #peer(name: string): PeerState {
    let peer = this.#peers.get(name);
    if (!peer) this.#peers.set(name, peer = { due: clock.now() + SETUP_TIME, requests: new Map() });
    return peer;
  }

  /** The callers that have given this name, and are in the middle of their handshakes. */
  #callers(name: string): Attempt[] {
    return [...this.#attempts.values()].filter((other) =>
      other.name === name && other.claimedAt !== undefined && !other.epoch
    );
  }

  /**
   * Goes on with `then` unless a caller of this name connects first. It waits for one that has proved
   * the cookie, and for any other only while its claim is fresh, and never past `latest`.
   * No wait outlasts the setup time.
   */
  #giveWay(
    name: string,
    peer: PeerState,
    then: () => void,
    latest = clock.now() + GIVE_WAY,
  ): void {
    peer.timer?.cancel();
    peer.timer = peer.resume = undefined;
    const now = clock.now();
    const wait = this.#callers(name).reduce((wait, { proved, claimedAt }) => {
      return Math.max(wait, proved ? GIVE_WAY : Math.min(claimedAt! + GIVE_WAY, latest) - now);
    }, 0);
    if (wait === 0 || now >= peer.due) return then();
    peer.resume = () => this.#giveWay(name, peer, then, latest);
    peer.timer = clock.after(Math.min(wait, peer.due - now), peer.resume);
  }

  /** Why there is no room for a connection to this node, if there is none. */
  #whyFull(name: string): string | undefined {
    const { connections } = this.#owner.settings.limits;
    if (this.#connected.size < connections || this.#connected.has(name)) return undefined;
    return `limits.connections is ${connections}, and that many nodes are connected`;
  }

  #dial(name: string, peer: PeerState): void {
    // A handshake that the peer has begun can no longer be refused. If we dialled too, each node could
    // keep the connection that the other drops.
    this.#giveWay(name, peer, () => this.#dialNow(name, peer));
  }

  #dialNow(name: string, peer: PeerState): void {
    try {
      const full = this.#whyFull(name);
      if (full) throw new ConnectionError("refused", full);
      if (clock.now() >= peer.due) {
        throw setupTimeout("its own call to this node stayed unfinished");
      }
      (peer.current = this.#attempt(name, this.#transportTo(name))).dial(peer.due);
      this.#trace(`dials ${name}`);
    } catch (error) {
      this.#fail(name, failureOf(`Cannot connect to ${name}`, error));
    }
  }

  #transportTo(name: string): AddedTransport | undefined {
    return this.#added.values().find(({ nodes }) => nodes.has(name));
  }

  /** Dials the nodes of a transport over it, from now until it is removed. */
  addTransport(added: AddedTransport): void {
    const taken = added.nodes.values().find((name) => this.#transportTo(name));
    if (taken) throw new Error(`Cannot add a transport to ${taken}: it has one already`);
    this.#added.add(added);
  }

  /** The nodes that a transport dials, and those that have come over it. */
  nodesOver(added: AddedTransport): string[] {
    const callers = this.#attemptsOver(added).filter(({ epoch, dialled }) => epoch && !dialled);
    return [...added.nodes, ...callers.map(({ name }) => name!)];
  }

  #attemptsOver(added: AddedTransport): Attempt[] {
    return [...this.#attempts.values()].filter((attempt) => attempt.added === added);
  }

  /** Stops a transport and closes its connections, after writing what was sent on them. */
  closeTransport(added: AddedTransport): Promise<void> {
    added.stop();
    return this.#close(this.#attemptsOver(added));
  }

  /** Dials the nodes of a closed transport in the usual way again. */
  removeTransport(added: AddedTransport): void {
    this.#added.delete(added);
  }

  /** Takes a socket from the listener, or from that of an added transport. */
  accept(socket: Duplex, added?: AddedTransport): void {
    if (this.#closing) return void socket.destroy();
    const attempt = this.#attempt(undefined, added);
    attempt.accept(socket);
    this.#unproved.enter(attempt, `silent ${attempt.address}`);
  }

  #attempt(name: string | undefined, added: AddedTransport | undefined): Attempt {
    const attempt: Attempt = new Attempt(
      this.#owner,
      name,
      added,
      (failure) => this.closed(attempt.id, failure),
    );
    attempt.isolate.load++;
    this.#attempts.set(attempt.id, attempt);
    this.#owner.host.policies.set(attempt.id, this);
    return attempt;
  }

  #trace(what: string): void {
    const { trace, logger } = this.#owner.settings;
    if (trace) logger.debug?.(`${this.#owner.name} ${what}`, { kind: "trace" });
  }

  claim(id: number, name: string): Promise<Status> {
    const attempt = this.#attempts.get(id)!;
    attempt.name = name;
    // In a bucket of their own, handshakes under way are never displaced by silent sockets.
    if (this.#unproved.has(attempt)) this.#unproved.enter(attempt, `named ${attempt.address}`);
    const { allow } = this.#owner.settings;
    const refusal = allow && !allow.has(name)
      ? "it is not in this node's allow option"
      : this.#whyFull(name);
    const current = this.#peers.get(name)?.current;
    let status: Status = "ok";
    if (this.#closing || name === this.#owner.name) status = "not_allowed";
    else if (refusal) {
      this.#refusals.add({ code: "refused", message: `Cannot accept ${name}: ${refusal}` });
      status = "not_allowed";
    } else if (current?.epoch) status = "alive";
    else if (current) {
      // When both dial at once, the dial of the greater name is kept. But a transport is added where
      // the usual way may lead nowhere, so a dial over one comes first.
      const alike = !current.added === !attempt.added;
      const keepsOwn = alike ? this.#owner.name > name : current.added !== undefined;
      status = keepsOwn ? "nok" : "ok_simultaneous";
    }
    if (status !== "nok" && status !== "not_allowed") attempt.claimedAt = clock.now();
    this.#trace(`is dialled by ${name}, and answers ${status}`);
    return Promise.resolve(status);
  }

  wants(id: number): Promise<boolean> {
    const attempt = this.#attempts.get(id)!;
    return Promise.resolve(this.#peers.get(attempt.name!)?.current === attempt);
  }

  async commit(id: number, { named, name, ...origin }: Proved): Promise<number | string> {
    const attempt = this.#attempts.get(id)!;
    // A dropped attempt is about to end, so it must not replace the peer's connection.
    if (attempt.dropped) return 0;
    attempt.proved = true;
    this.#unproved.leave(attempt);
    const { authorize, logger } = this.#owner.settings;
    try {
      const peer = { ...origin, ...attempt.origin, name, dialled: attempt.dialled };
      if (authorize && await runCallback(logger, "authorize", () => authorize(peer)) !== true) {
        return "authorize did not return true for it";
      }
    } catch (error) {
      return `authorize failed for it: ${messageOf(error)}`;
    }
    const gone = this.#closing || !this.#attempts.has(id);
    if (gone || (attempt.dialled && this.#peers.get(name)?.current !== attempt)) return 0;
    const full = this.#whyFull(name);
    if (full) return full;
    this.#connected.add(name);
    if (named) this.#owner.named(named);
    const peer = this.#peer(name);
    if (peer.current !== attempt) peer.current?.abort("it connected again");
    this.#trace(`is connected to ${name}, which has proved the cookie`);
    peer.timer?.cancel();
    peer.timer = peer.resume = undefined;
    peer.current = attempt;
    this.#failed.delete(name);
    return attempt.epoch = this.#owner.host.nextId();
  }

  closed(id: number, failure: Failure | undefined): void {
    const attempt = this.#attempts.get(id);
    if (attempt === undefined) return;
    this.#trace(
      `ends a connection. ${failure?.message ?? `The one with ${attempt.name} is not wanted`}`,
    );
    this.#attempts.delete(id);
    this.#owner.host.policies.delete(id);
    this.#unproved.leave(attempt);
    attempt.isolate.load--;
    const { name, dialled, epoch } = attempt;
    const peer = name === undefined ? undefined : this.#peers.get(name);
    if (peer?.current === attempt) this.#ended(name!, peer, attempt, failure);
    else peer?.resume?.();
    // Port scans and health checks connect and leave without a name, and are not worth a warning.
    const tried = name !== undefined || failure?.code === "tls";
    const refused = !dialled && !epoch && tried && failure?.code !== "closed";
    const broken = epoch > 0 && failure?.code !== "closed";
    for (const check of this.#onClosed) check();
    if (attempt.dropped) this.#refusals.add(attempt.dropped, name);
    else if (failure && refused) this.#refusals.add(failure, name);
    else if (failure && broken) {
      this.#owner.settings.logger.warn(failure.message, failureFields(failure, name));
    }
  }

  #ended(name: string, peer: PeerState, attempt: Attempt, failure: Failure | undefined): void {
    peer.current = undefined;
    if (attempt.epoch || this.#closing) return this.#fail(name, failure ?? lost(name, "it ended"));
    const why = "it said that it was connecting to us, but never did";
    const { code, message } = failure ??
      { code: "timeout", message: `Cannot connect to ${name}: ${why}` };
    const giveUp = (): void => {
      const retries = (this.#failed.get(name)?.retries ?? -1) + 1;
      if (this.#failed.size >= 4096) this.#failed.clear();
      this.#failed.set(name, { at: clock.now(), retries });
      this.#fail(name, { code, message });
    };
    if (failure === undefined) {
      peer.timer = clock.after(Math.max(0, peer.due - clock.now()), giveUp);
    } else this.#giveWay(name, peer, giveUp);
  }

  /** Answers the requests for a peer, and forgets it. */
  #fail(name: string, failure: Failure): void {
    const peer = this.#peers.get(name)!;
    this.#peers.delete(name);
    this.#connected.delete(name);
    peer.timer?.cancel();
    for (const [scheduler, request] of peer.requests) {
      this.#owner.connectFailed(scheduler, name, request, failure);
    }
  }

  /** Ends the connections that a dead worker ran. */
  connectionWorkerLost(isolate: ConnectionIsolate, why: string): void {
    for (const attempt of [...this.#attempts.values()]) {
      if (attempt.isolate !== isolate) continue;
      attempt.abandon(why);
      this.closed(attempt.id, lost(attempt.name ?? "a peer", why));
    }
  }

  /** Closes the connection to a peer, after writing what was sent on it. */
  async disconnect(name: string): Promise<void> {
    const current = this.#peers.get(name)?.current;
    if (current) await this.#close([current]);
  }

  /** Closes every connection, after writing what was sent on it. */
  async close(): Promise<void> {
    this.#closing = true;
    for (const [name, peer] of [...this.#peers]) {
      if (!peer.current) this.#fail(name, lost(name, "this node is closing"));
    }
    await this.#close([...this.#attempts.values()]);
    this.#refusals.flush();
  }

  #close(attempts: Attempt[]): Promise<void> {
    for (const attempt of attempts) attempt.close();
    return new Promise((resolve) => {
      const check = (): void => {
        if (attempts.some(({ id }) => this.#attempts.has(id))) return;
        this.#onClosed.delete(check);
        resolve();
      };
      this.#onClosed.add(check);
      check();
    });
  }
}

function lost(name: string, why: string): Failure {
  return { code: "closed", message: `Lost the connection to ${name}: ${why}` };
}
