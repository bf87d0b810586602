// The gen_server `beamlet_service`, from which Elixir pools get their instances. No call of a function
// passes through it. Its counterpart is `Beamlet.Pool.NodeInstance`.
//
//   call {attach, Pool, Index}   {ok, Pid, Workers}, no_worker or {error, Text}. Pid ends with the
//                                caller, which gets {retire, Pid} once there is newer code
//   call reload                  ok
//   cast {stuck, Pid}            kills the worker of that instance

import { messageOf } from "../../base/values.ts";
import type { Node } from "../../node/types.ts";
import { genServer, noReply } from "../../otp/gen_server/gen_server.ts";
import { ATOMS } from "../../process/atoms.ts";
import type { Caller } from "../../process/rpc/caller.ts";
import type { Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, Pid, type Term, TermMap, tuple } from "../../term/mod.ts";
import type { ServiceWorker } from "./workers.ts";

const [ATTACH, RELOAD, STUCK, RETIRE, NO_WORKER] = "attach reload stuck retire no_worker".split(" ")
  .map((name) => atom(name));

/** Hands out instances on a fixed number of workers. */
export class Broker implements AsyncDisposable {
  readonly #node: Node;
  readonly #newWorker: () => ServiceWorker;
  #current: ServiceWorker[];
  /** Every worker that is not closed, and how many instances it has or is starting. */
  readonly #users = new Map<ServiceWorker, number>();
  readonly #instances = new TermMap<{ worker: ServiceWorker; keeper: Pid }>();

  constructor(node: Node, count: number, newWorker: () => ServiceWorker) {
    this.#node = node;
    this.#newWorker = newWorker;
    this.#current = Array.from({ length: count }, newWorker);
  }

  /** Starts to answer pools. `reload` is what a pool's request for one does. */
  listen(reload: () => Promise<void>): Promise<Pid> {
    const server = genServer({
      handleCall: (request, { self, from }): unknown => {
        const [tag, pool, index] = elementsOf(request);
        if (request === RELOAD) reload().then(() => (from as Caller).replyOrWarn(ATOMS.ok));
        else if (tag === ATTACH && pool instanceof Pid && typeof index === "number") {
          this.#attach(self, from as Caller, pool, this.#current[index]);
        } else return tuple(ATOMS.error, "the node does not know this request");
        return noReply;
      },
      handleCast: (request): void => {
        const [tag, pid] = elementsOf(request);
        if (tag === STUCK && pid instanceof Pid) this.#instances.get(pid)?.worker.kill();
      },
      handleInfo: (info: Term): void => {
        const [tag, , , pid] = elementsOf(info);
        const instance = tag === ATOMS.DOWN && pid instanceof Pid && this.#instances.get(pid);
        if (!instance) return;
        this.#instances.delete(pid);
        this.#count(instance.worker, -1);
      },
    });
    return this.#node.start(server, { name: "beamlet_service" });
  }

  async #attach(self: Process, from: Caller, pool: Pid, worker?: ServiceWorker): Promise<void> {
    if (worker === undefined) return from.replyOrWarn(NO_WORKER);
    this.#count(worker, 1);
    let pid: Pid;
    try {
      pid = await worker.start(pool, from.pid);
    } catch (error) {
      this.#count(worker, -1);
      return from.replyOrWarn(tuple(ATOMS.error, messageOf(error).toWellFormed()));
    }
    this.#instances.set(pid, { worker, keeper: from.pid });
    self.monitor(pid);
    from.replyOrWarn(tuple(ATOMS.ok, pid, this.#current.length));
    if (!this.#current.includes(worker)) self.send(from.pid, tuple(RETIRE, pid));
  }

  #count(worker: ServiceWorker, change: number): void {
    const users = (this.#users.get(worker) ?? 0) + change;
    this.#users.set(worker, users);
    if (users > 0 || this.#current.includes(worker)) return;
    this.#users.delete(worker);
    worker.close();
  }

  /** Moves the pools to new workers. An old worker ends with its last call. */
  reload(): void {
    const old = this.#current;
    this.#current = old.map(this.#newWorker);
    for (const [pid, { keeper }] of this.#instances) this.#node.send(keeper, tuple(RETIRE, pid));
    for (const worker of old) this.#count(worker, 0);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#users.keys()].map((worker) => worker.close()));
  }
}
