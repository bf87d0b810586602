// The functions that other nodes may run here. A request arrives as a spawn of
// `erpc:execute_call(Ref, M, F, A)`, of `erpc:execute_cast(M, F, A)`, or of the function itself.
// Each runs in a process of its own, and a call's result is that process's exit reason.

import { checkOptions } from "../../base/check.ts";
import { Space } from "../../connection/directory.ts";
import { Kind, type SignalOf } from "../../protocol/signal.ts";
import { copyTerm } from "../../term/internal.ts";
import { type Pid, type Term, tuple } from "../../term/mod.ts";
import { ATOMS, nameOf } from "../atoms.ts";
import type { Peer } from "../peer/peer.ts";
import type { Proc } from "../process.ts";
import type { Scheduler } from "../scheduler.ts";
import type { Name } from "../types.ts";
import { Resource } from "../wait/resource.ts";
import {
  applyExposed,
  type ExposeOptions,
  type Functions,
  functionsOf,
  plainOf,
  raised,
} from "./functions.ts";
import { Spawnable } from "./spawnable.ts";

/** Counts a request until its function has returned, or its process has exited. */
class Running extends Resource<Proc> {
  constructor(owner: Proc, readonly tally: { running: number }) {
    super(owner);
    tally.running++;
  }

  protected released(): void {
    this.tally.running--;
  }
}

/** The modules that one scheduler exposes. */
export class ExposedModules {
  readonly #scheduler: Scheduler;
  readonly #modules = new Map<string, Functions>();
  readonly #find = (module: string): Functions | undefined => this.#modules.get(module);
  readonly #tally = { running: 0 };

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** Exposes an object's own functions. Nothing inherited, such as `toString`, can be called. */
  add(module: Name, object: object, options: ExposeOptions = {}): void {
    const { name } = nameOf("The module", module);
    checkOptions("expose", options, ["plain"]);
    const functions = functionsOf(name, object, plainOf(options));
    if (name === ATOMS.erpc.name) throw new TypeError("Cannot expose erpc: rpc itself needs it");
    const { directory, id } = this.#scheduler;
    if (!directory.claim(Space.module, name, { scheduler: id, id: 0 })) {
      throw new Error(`Cannot expose ${name}: this node already has a module of that name`);
    }
    this.#modules.set(name, functions);
  }

  /** Serves a spawn request. As on a BEAM, a function that is missing spawns and then fails. */
  serve(request: SignalOf<"spawnRequest">, peer: Peer | undefined): void {
    const { module, function: fun, args } = request.body;
    const { from, ref } = request;
    const scheduler = this.#scheduler;
    if (this.#tally.running >= scheduler.limits.rpcRequests) {
      const refusal = { kind: Kind.spawnReply, from: ATOMS.system_limit, to: from, ref, body: 0 };
      return scheduler.post(refusal, 0, peer);
    }
    const [a, b, c, d] = args;
    let code: (process: Proc) => unknown;
    if (module === ATOMS.erpc && fun === ATOMS.execute_call && args.length === 4) {
      code = (process) => this.#answer(process, from, a, b, c, d);
    } else if (module === ATOMS.erpc && fun === ATOMS.execute_cast && args.length === 3) {
      code = (process) => this.#run(process, from, running, a, b, c);
    } else code = (process) => this.#run(process, from, running, module, fun, args);
    const child = scheduler.spawnFor(request, peer, code);
    const running: Running | undefined = child.alive ? new Running(child, this.#tally) : undefined;
  }

  #apply(module: Term, fun: Term, args: Term): unknown {
    return applyExposed(this.#find, module, fun, args);
  }

  async #run(
    process: Proc,
    from: Pid,
    running: Resource | undefined,
    module: Term,
    fun: Term,
    args: Term,
  ): Promise<void> {
    const parent = process.links?.get(from) === undefined ? undefined : from;
    const result = await this.#apply(module, fun, args);
    // What goes on from here is a process like any other, and no longer a request.
    running?.release();
    if (result instanceof Spawnable) await result.run(process.self, parent);
  }

  async #answer(
    process: Proc,
    from: Pid,
    tag: Term,
    module: Term,
    fun: Term,
    args: Term,
  ): Promise<void> {
    let outcome: Term;
    try {
      let result = await this.#apply(module, fun, args);
      if (result instanceof Spawnable) result = await result.startLink(process.self, from);
      outcome = tuple(tag, ATOMS.return, copyTerm(result));
    } catch (error) {
      outcome = copyTerm(tuple(tag, ...raised(error)));
    }
    process.terminate(outcome);
  }
}
