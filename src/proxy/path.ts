// Whether a tunnel may pass, and where it goes next. `behind` lists the nodes that it has come
// through, from the one that dialled; `ahead` those after this one, up to the one that was dialled.

import { ConnectionError } from "../protocol/errors.ts";
import type { Policy } from "./options.ts";

/** The error by which this node turns a tunnel away. */
export function refusal({ name }: Policy, why: string): ConnectionError {
  return new ConnectionError("refused", `${name} ${why}`);
}

/** Throws unless a tunnel from another node may end here, or pass. */
export function admit(policy: Policy, behind: string[], ahead: string[]): void {
  if (ahead.length === 0) {
    if (!policy.accept) throw refusal(policy, "accepts no tunnels: its proxy needs accept: true");
    return;
  }
  const allowed = policy.relay.some(({ from, to }) =>
    behind.every((name) => from?.includes(name) ?? true) && ahead.every((name) => to.includes(name))
  );
  if (allowed) return;
  const way = `from ${behind.join(", ")} to ${ahead.join(", ")}`;
  throw refusal(policy, `does not relay ${way}: no rule of its relay option has all of these`);
}

/**
 * What lies ahead once this node's routes are applied. It throws for a loop or too many hops. A route
 * lengthens the tunnel, since a tunnel inside a tunnel would hide its hops from both checks.
 */
export function plan(policy: Policy, behind: string[], ahead: string[]): string[] {
  for (;;) {
    const path = [...behind, policy.name, ...ahead];
    const shown = path.join(" -> ");
    if (new Set(path).size < path.length) throw refusal(policy, `refuses a loop: ${shown}`);
    if (path.length - 2 > policy.maxHops) {
      throw refusal(policy, `refuses more relays than its maxHops of ${policy.maxHops}: ${shown}`);
    }
    const relays = policy.routes.get(ahead[0]);
    if (relays === undefined) return ahead;
    ahead = [...relays, ...ahead];
  }
}
