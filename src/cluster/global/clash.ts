// What happens when two partitions that join have given one name to different processes.

import { brief, RpcError } from "../../process/errors.ts";
import type { Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { type Atom, atom, compare, equals, Fun, Pid, type Term, tuple } from "../../term/mod.ts";
import { GLOBAL, type Tables } from "./tables.ts";

/** The functions of OTP's `global` that settle a clash. The first is the default. */
export const METHODS = ["random_exit_name", "random_notify_name", "notify_all_name"] as const;

const CONFLICT = atom("global_name_conflict");

/** The fun of a method, which a BEAM can run too. */
export function methodFun(method: typeof METHODS[number] = METHODS[0]): Fun {
  return new Fun(GLOBAL, atom(method), 3);
}

/** `global:resolve_it`: applies a method, and gives the pid that keeps the name, or `none`. */
export async function resolveIt(
  self: Process,
  method: Term,
  name: Term,
  one: Pid,
  other: Pid,
): Promise<Term> {
  if (!(method instanceof Fun && method.module === GLOBAL)) {
    // Erlang code needs a BEAM that has it. If none has, the default method applies.
    for (const node of self.nodes()) {
      try {
        return await self.rpc(node, "erlang", "apply", [method, [name, one, other]], {
          timeout: 5000,
        });
      } catch (error) {
        if (!(error instanceof RpcError)) throw error;
        const lacksCode = error.reason === atom("undef") ||
          elementsOf(error.reason)[0] === atom("badfun");
        if (error.kind !== "rpc" && !lacksCode) return tuple(atom("EXIT"), error.reason);
      }
    }
  }
  const chosen = method instanceof Fun && method.module === GLOBAL ? method.name?.name : undefined;
  if (chosen === "notify_all_name") {
    self.send(one, tuple(CONFLICT, name, other));
    self.send(other, tuple(CONFLICT, name, one));
    return atom("none");
  }
  const [winner, loser] = compare(one.node, other.node) < 0 ? [one, other] : [other, one];
  if (chosen === "random_notify_name") self.send(loser, tuple(CONFLICT, name));
  else {
    self.logger.warn(`Killing ${loser}: ${winner} has the global name ${brief(name)} too`, {
      kind: "cluster",
    });
    self.exit(loser, atom("kill"));
  }
  return winner;
}

/**
 * Compares a peer's names with this node's. Gives the operations for this partition and for the
 * peer's. Of the two nodes, the one with the smaller name settles the clashes.
 */
export async function compareNames(
  self: Process,
  tables: Tables,
  peer: Atom,
  names: Term[],
): Promise<{ ours: Term[]; theirs: Term[] }> {
  const ours: Term[] = [];
  const theirs: Term[] = [];
  for (const entry of names) {
    const [name, pid] = elementsOf(entry);
    if (!(pid instanceof Pid)) continue;
    const own = tables.get(name);
    if (own && (equals(own.pid, pid) || compare(self.pid.node, peer) > 0)) continue;
    // As in OTP, the method runs where its process is. If that node is gone, so is the rival.
    const winner = !own ? pid : await self
      .rpc(own.pid.node, GLOBAL, "resolve_it", [own.method, name, pid, own.pid])
      .catch(() => pid);
    if (equals(winner, pid)) ours.push(tuple(atom("insert"), entry));
    else if (equals(winner, own!.pid)) {
      theirs.push(tuple(atom("insert"), tuple(name, own!.pid, own!.method)));
    } else for (const ops of [ours, theirs]) ops.push(tuple(atom("delete"), name));
  }
  return { ours, theirs };
}
