import { type Directory, Space } from "../../connection/directory.ts";
import type { PoolSlots } from "../../connection/pool/slots.ts";
import { MAIN } from "../../ring/hub.ts";

/** A pool's offer to the node's connections, to take the calls of a module straight to its workers. */
export class Lending {
  readonly #directory: Directory;
  readonly #module: string;
  readonly #settled = Promise.withResolvers<void>();
  #isWithdrawn = false;

  constructor(directory: Directory, module: string, readonly slots: PoolSlots) {
    this.#directory = directory;
    this.#module = module;
  }

  get isWithdrawn(): boolean {
    return this.#isWithdrawn;
  }

  /** Makes the offer. The main isolate must have exposed the module, with this pool behind it. */
  publish(): void {
    if (this.#isWithdrawn) return;
    this.#directory.claim(Space.pool, this.#module, { scheduler: MAIN, id: this.slots.id });
  }

  /** Ends the offer, and resolves once the calls that connections have handed over have ended. */
  withdraw(): Promise<void> {
    this.#isWithdrawn = true;
    this.#directory.release(Space.pool, this.#module, { scheduler: MAIN, id: this.slots.id });
    this.slots.wakePool();
    return this.#settled.promise;
  }

  /** Notes that no worker is lent, or has a connection's call, any more. */
  settle(): void {
    this.#settled.resolve();
  }

  /** Ends the offer, for a pool that has exited. Safe to call twice. */
  close(): void {
    if (!this.slots.isOpen) return;
    this.withdraw();
    this.slots.close();
    this.settle();
  }
}
