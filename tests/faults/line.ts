// The line between a node and a BEAM: a relay on loopback for each way of dialling, which can fail.

import { connect, type Socket } from "node:net";
import { serve } from "../connection/helpers.ts";

/** Where and how a line fails. */
export interface Cut {
  /** Whose bytes are counted. */
  from: "dialler" | "acceptor";
  /** How many of them pass. */
  after: number;
  /** `silence` passes nothing more in either direction, and not even the end of a socket. */
  how: "fin" | "reset" | "silence";
}

/** Carries connections until it is cut, and then none until it is healed. */
export class Line {
  #planned: (Cut & { struck(): void }) | undefined;
  #broken: Cut["how"] | undefined;
  #delayed: Promise<void> | undefined;
  readonly #sockets = new Set<Socket>();
  readonly #silenced = new WeakSet<Socket>();

  /** Listens for connections to the loopback port that `port` gives. */
  relay(port: () => number) {
    return serve(async (near) => {
      await this.#delayed;
      if (this.#broken === "silence") return void this.#silenced.add(this.#hold(near).resume());
      if (this.#broken) return void near.destroy();
      const far = connect({ host: "127.0.0.1", port: port(), allowHalfOpen: true });
      this.#copy(this.#hold(near), this.#hold(far), "dialler");
      this.#copy(far, near, "acceptor");
    });
  }

  #hold(socket: Socket): Socket {
    this.#sockets.add(socket);
    socket.on("error", () => {}).on("close", () => this.#sockets.delete(socket));
    return socket.setNoDelay(true);
  }

  #copy(from: Socket, to: Socket, side: Cut["from"]): void {
    let passed = 0;
    let isCut = false;
    from.on("data", (chunk: Uint8Array) => {
      if (isCut || this.#silenced.has(from)) return;
      const cut = this.#planned?.from === side ? this.#planned : undefined;
      if (!cut || passed + chunk.length < cut.after) {
        passed += chunk.length;
        return void to.write(chunk);
      }
      isCut = true;
      this.#planned = undefined;
      this.#broken = cut.how;
      const rest = chunk.subarray(0, Math.max(0, cut.after - passed));
      if (cut.how === "fin") to.end(rest);
      else if (cut.how === "reset") to.write(rest, () => [to, from].forEach(reset));
      else {
        to.write(rest);
        for (const socket of this.#sockets) this.#silenced.add(socket);
      }
      cut.struck();
    });
    const ended = () => this.#silenced.has(from) || to.end();
    from.on("end", ended).on("close", ended);
  }

  /** Keeps new connections waiting until the result is called. */
  delay(): () => void {
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#delayed = promise;
    return resolve;
  }

  /** Resolves when the cut has struck. One that is overdue strikes at the next byte. */
  cut(cut: Cut): Promise<void> {
    return new Promise((struck) => this.#planned = { ...cut, struck });
  }

  /** Ends what is left of its connections, and refuses new ones. */
  refuse(): void {
    this.heal();
    this.#broken = "reset";
  }

  /** Ends what is left of its connections, and carries new ones. */
  heal(): void {
    this.#broken = this.#planned = undefined;
    for (const socket of this.#sockets) socket.destroy();
  }
}

function reset(socket: Socket): void {
  if (!socket.destroyed) socket.resetAndDestroy();
}
