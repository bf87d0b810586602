// Processes that another node starts here. It can start only what an exposed function describes.

import { checkOptions, show } from "../../base/check.ts";
import { type Atom, atom, type Pid, type Term, tuple } from "../../term/mod.ts";
import { ATOMS, nameOf } from "../atoms.ts";
import { exitReasonOf } from "../exception.ts";
import { behaviourOf, registerOrExit } from "../start.ts";
import type { Behaviour, Name, Process, ProcessFunction } from "../types.ts";
import { withArgsOf } from "./typed.ts";

/** What a function from `spawnable` returns: a process that is yet to run. */
export class Spawnable {
  readonly #behaviour: Behaviour;
  readonly #name: Atom | undefined;

  /** Not for direct use: call `spawnable`. */
  constructor(what: Behaviour | ProcessFunction, name: Atom | undefined) {
    this.#behaviour = behaviourOf(what);
    this.#name = name;
  }

  /** @internal Runs as the code of a process that was spawned for it. */
  run(self: Process, parent: Pid | undefined, ready: () => void = () => {}): unknown {
    if (this.#name) registerOrExit(self, this.#name);
    return this.#behaviour.run(self, { parent, ready });
  }

  /** @internal Does what a `start_link` called by `parent` does, in the process of its rpc. */
  async startLink(rpc: Process, parent: Pid): Promise<Term> {
    const run: Behaviour["run"] = (self, { ready }) =>
      this.run(self, parent, () => {
        // Linking only now lets a failed start be an answer, and not also an exit signal.
        self.link(parent);
        ready();
      });
    try {
      return tuple(ATOMS.ok, await rpc.start({ run }));
    } catch (error) {
      const reason = exitReasonOf(error);
      return reason === atom("ignore") ? reason : tuple(ATOMS.error, reason);
    }
  }
}

/**
 * Makes a function to expose, through which other nodes start a process here. `spawn`, `spawn_link`
 * and `spawn_monitor` of it run what `make` returns. An rpc of it is a `start_link`: it links the new
 * process to the caller and returns `{ok, Pid}`, `ignore` or `{error, Reason}`, as a supervisor
 * expects.
 */
export function spawnable<Args extends unknown[]>(
  make: (...args: Args) => Behaviour | ProcessFunction,
  options: { name?: Name } = {},
): (...args: Args) => object {
  if (typeof make !== "function") {
    throw new TypeError(`spawnable needs a function, not ${show(make)}`);
  }
  checkOptions("spawnable", options, ["name"]);
  const name = options.name === undefined ? undefined : nameOf("The name", options.name);
  return withArgsOf(make, (...args: Args) => new Spawnable(make(...args), name));
}
