import { equals, type Pid, type Term, TermMap } from "../term/mod.ts";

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
    const members = this.#groups.get(group) ?? [];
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
    return this.entries().map(([group, pids]): [Term, Pid[]] => {
      const counts = new TermMap<number>();
      for (const pid of other.get(group)) counts.set(pid, (counts.get(pid) ?? 0) + 1);
      const extra = pids.filter((pid) => {
        const left = counts.get(pid) ?? 0;
        if (left > 0) counts.set(pid, left - 1);
        return left === 0;
      });
      return [group, extra];
    }).filter(([, pids]) => pids.length > 0);
  }
}
