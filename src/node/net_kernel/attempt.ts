// Prepares a dial or an accepted socket in the main isolate, and hands it to a connection isolate.

import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { clock } from "../../base/clock.ts";
import { setDeadline } from "../../base/deadline.ts";
import { setupTimeout } from "../../connection/setup.ts";
import { type Origin, protect } from "../../connection/socket/open.ts";
import { SocketPump } from "../../connection/socket/pump.ts";
import {
  duplicateDescriptor,
  hand,
  type HandedDescriptor,
  takeBack,
} from "../../net/descriptor.ts";
import { ConnectionError, type Failure, failureOf } from "../../protocol/errors.ts";
import { SETUP_TIME } from "../../protocol/limits.ts";
import { runCallback } from "../options/callbacks.ts";
import type { Settings } from "../options/settings.ts";
import type { ConnectionIsolate, Host } from "../workers/host.ts";
import type { AddedTransport } from "./added_transport.ts";
import { type DialTarget, findRoute } from "./find_route.ts";

/** The node that an attempt belongs to. */
export interface AttemptOwner {
  readonly host: Host;
  readonly id: number;
  readonly settings: Settings;
  /** An isolate for a new connection, ready for this node. */
  connectionIsolate(): ConnectionIsolate;
}

/** The host's handle on one connection, from before its first byte until it has ended. */
export class Attempt {
  readonly id: number;
  readonly isolate: ConnectionIsolate;
  readonly dialled: boolean;
  /** Nonzero once it is the peer's connection. */
  epoch = 0;
  /** Set if the host holds the socket, and so knows more of it than the connection does. */
  origin: Origin | undefined;
  /** Where a caller comes from, if its socket says. */
  address: string | undefined;
  /** When a caller was told to go on with the name that it gave. */
  claimedAt: number | undefined;
  /** Whether the peer has proved the cookie. */
  proved = false;
  /** Why the host gave it up, if it did so before the proof. */
  dropped: Failure | undefined;
  readonly #node: AttemptOwner;
  readonly #failed: (failure: Failure) => void;
  #preparing: AbortController | undefined;
  #pumped: Duplex | undefined;
  #handed: HandedDescriptor | undefined;

  /** `name` is the node to dial, or later the caller's claim. `failed` hears of an early failure. */
  constructor(
    node: AttemptOwner,
    public name: string | undefined,
    readonly added: AddedTransport | undefined,
    failed: (failure: Failure) => void,
  ) {
    this.isolate = node.connectionIsolate();
    this.id = node.host.nextId();
    this.dialled = name !== undefined;
    this.#node = node;
    this.#failed = failed;
  }

  /** Dials its name, and gives up at the time `due`. */
  dial(due: number): void {
    const find = (signal: AbortSignal): Promise<DialTarget> =>
      findRoute(this.#node.settings, this.added, this.name!, signal);
    this.#prepare(`Cannot connect to ${this.name}`, due, find);
  }

  /** Answers a socket from a listener. */
  accept(socket: Duplex): void {
    this.address = (socket as Socket).remoteAddress;
    const descriptor = duplicateDescriptor(socket as Socket);
    if (descriptor === undefined) {
      const { tls } = this.added ?? this.#node.settings;
      const due = clock.now() + SETUP_TIME;
      this.#prepare(
        "Cannot accept a peer",
        due,
        (signal) => protect(socket, tls, undefined, signal),
      );
      return;
    }
    socket.destroy();
    this.isolate.api.open(this.#node.id, this.id, undefined, this.#handed = hand(descriptor));
  }

  #prepare(action: string, due: number, find: (signal: AbortSignal) => Promise<DialTarget>): void {
    const preparing = this.#preparing = new AbortController();
    const { signal } = preparing;
    const late = (): void => this.#giveUp(setupTimeout("it could not be reached"));
    const deadline = setDeadline({ timeout: due - clock.now() }, late);
    signal.addEventListener("abort", () => {
      deadline[Symbol.dispose]();
      queueMicrotask(() => this.#failed(failureOf(action, signal.reason)));
    });
    find(signal).then((target) => {
      if (signal.aborted) return void ("socket" in target && target.socket.destroy());
      deadline[Symbol.dispose]();
      this.#preparing = undefined;
      this.#handOver(target, Math.max(0, due - clock.now()));
    }, (error) => this.#giveUp(error));
  }

  // The user's `resolve` or transport may listen to the signal.
  #giveUp(reason: unknown): void {
    const { logger } = this.#node.settings;
    runCallback(logger, "a listener of a dial's signal", () => this.#preparing?.abort(reason));
  }

  #handOver(target: DialTarget, timeLeft: number): void {
    const { host, id: node } = this.#node;
    const { id, isolate, name } = this;
    if ("route" in target) return void isolate.api.open(node, id, name, target, { timeLeft });
    this.origin = target.origin;
    // Few nodes can reach a peer over an added transport, so it must stay out of the mesh.
    const overrides = {
      timeLeft,
      ...this.added && { overTls: this.added.tls !== undefined, hidden: true },
    };
    if (isolate === host.inline) return void isolate.api.open(node, id, name, target, overrides);
    new SocketPump(host.hub, isolate.address.isolate, id, this.#pumped = target.socket);
    isolate.api.open(node, id, name, { pumped: true }, overrides);
  }

  /** Ends it at once. */
  abort(why: string): void {
    if (this.#preparing) this.#giveUp(new ConnectionError("closed", why));
    else this.isolate.api.abort(this.#node.id, this.id, why);
  }

  /** Ends it after writing what was sent on it. */
  close(): void {
    if (this.#preparing) this.abort("this node closed it");
    else this.isolate.api.close(this.#node.id, this.id);
  }

  /** Lets go of what the host holds for it, because its worker has died. */
  abandon(why: string): void {
    this.#pumped?.destroy();
    if (this.#handed) takeBack(this.#handed);
    this.#giveUp(new ConnectionError("closed", why));
  }
}
