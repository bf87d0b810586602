import type { NodePeer } from "../process/peer/node_peer.ts";
import type { Proc } from "../process/process.ts";
import type { WaitOptions } from "../process/types.ts";
import { Wait } from "../process/wait/wait.ts";
import { ConnectionError } from "../protocol/errors.ts";

/** A wait for a connection. Giving it up leaves the dial running, since others may need it. */
export class Connecting extends Wait<void> {
  readonly #settle = (error?: Error): void => error ? this.reject(copyOf(error)) : this.resolve();

  constructor(owner: Proc, readonly peer: NodePeer, readonly options: WaitOptions | undefined) {
    super(owner, options?.timeout ?? Infinity, options?.signal);
    peer.waiters.add(this.#settle);
    if (peer.encoder === undefined) peer.connect();
    else this.resolve();
  }

  override onTimeout(): void {
    const why = `it did not answer within ${this.options!.timeout} ms`;
    this.reject(new ConnectionError("timeout", `Cannot connect to ${this.peer.node}: ${why}`));
  }

  protected override released(): void {
    super.released();
    this.peer.waiters.delete(this.#settle);
  }
}

// Every wait for a node is told of the same error, and each needs a stack of its own.
function copyOf(error: Error): Error {
  return error instanceof ConnectionError ? new ConnectionError(error.code, error.message) : error;
}
