import { checkFunction, checkOption, checkOptions } from "../base/check.ts";
import { nameOf } from "../process/atoms.ts";
import type { Behaviour, GroupBehaviour, Name } from "../process/types.ts";
import type { Term } from "../term/mod.ts";
import { Router } from "./router.ts";

/** Options of `entities`. */
export interface EntityOptions {
  /** The name that takes `{Key, Request}` on each node. */
  name: Name;
  /**
   * Describes the process of a key, which is given as a term: a string arrives as its bytes. The
   * process must obey `sys:terminate`, as a `genServer` and a `stateMachine` do.
   */
  start(key: Term): Behaviour | GroupBehaviour;
  /** Stops an entity that has had no call or cast for this many milliseconds. By default never. */
  idleTimeout?: number;
}

/**
 * Describes the router that each node starts. A call or a cast `{Key, Request}` to its name on any
 * of them reaches the one process for that key, as `Request`.
 */
export function entities(options: EntityOptions): Behaviour {
  checkOptions("entities", options, ["name", "start", "idleTimeout"]);
  const { start, idleTimeout = Infinity } = options;
  const name = nameOf("The option name", options.name);
  checkFunction("The option start", start, true);
  const isValid = typeof idleTimeout === "number" && idleTimeout > 0;
  checkOption(isValid, "idleTimeout", "more than 0 milliseconds", idleTimeout);
  const settings = { name, start, idleTimeout };
  return { run: (self, startup) => new Router(self, startup.parent, settings).run(startup) };
}
