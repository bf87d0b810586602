import { equals, type Pid, type Term, TermMap } from "../../term/mod.ts";

const MOST_SEARCHED = 64;

/** The members that one node has in a scope. A process is listed once for each time it joined. */
export class MemberTable {
  readonly #groups = new TermMap<Pid[]>();

  /** The members of a group. The array is the table's own. */
  get(group: Term): readonly Pid[] {
    return this.#groups.get(group) ?? [];
  }

  /** Each group that has members, and those. */
  entries(): [Term, readonly Pid[]][] {
    return [...this.#groups];
  }

  /** Adds members. */
  add(group: Term, pids: readonly Pid[]): void {
    const members = this.#groups.get(group);
    if (members) { for (const pid of pids) members.push(pid); }
    else if (pids.length > 0) this.#groups.set(group, [...pids]);
  }

  /** Removes each pid once, and returns those that were members. */
  remove(group: Term, pids: readonly Pid[]): Pid[] {
    const members = this.#groups.get(group);
    if (members === undefined) return [];
    if (pids.length > MOST_SEARCHED) {
      // A search for each pid would take quadratic time.
      const [kept] = subtract(members, pids);
      if (kept.length > 0) this.#groups.set(group, kept);
      else this.#groups.delete(group);
      return subtract(pids, members)[1];
    }
    const removed = pids.filter((pid) => {
      const at = members.findIndex((member) => member.id === pid.id && equals(member, pid));
      if (at >= 0) members.splice(at, 1);
      return at >= 0;
    });
    if (members.length === 0) this.#groups.delete(group);
    return removed;
  }

  /** The memberships that this table has and another has not. */
  without(other: MemberTable): [Term, Pid[]][] {
    return this.entries()
      .map(([group, pids]): [Term, Pid[]] => [group, subtract(pids, other.get(group))[0]])
      .filter(([, pids]) => pids.length > 0);
  }
}

/** Erlang's `pids -- others`, and the pids that it takes away. */
function subtract(pids: readonly Pid[], others: readonly Pid[]): [Pid[], Pid[]] {
  const counts = new TermMap<number>();
  for (const pid of others) counts.set(pid, (counts.get(pid) ?? 0) + 1);
  const parts: [Pid[], Pid[]] = [[], []];
  for (const pid of pids) {
    const left = counts.get(pid) ?? 0;
    if (left > 0) counts.set(pid, left - 1);
    parts[left > 0 ? 1 : 0].push(pid);
  }
  return parts;
}
