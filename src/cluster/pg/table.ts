import { IdMap } from "../../protocol/id_map.ts";
import { type Pid, type Term, TermMap } from "../../term/mod.ts";

interface Membership {
  readonly pid: Pid;
  /** The one that the same process had in the group before. */
  readonly earlier: Membership | undefined;
}

interface Group {
  /** In the order of joining. */
  readonly all: Set<Membership>;
  readonly latest: IdMap<Pid, Membership>;
}

function pidsOf(group: Group | undefined): Pid[] {
  return Array.from(group?.all ?? [], ({ pid }) => pid);
}

/** The members that one node has in a scope. A process is listed once for each time it joined. */
export class MemberTable {
  readonly #groups = new TermMap<Group>();

  /** The members of a group. */
  get(group: Term): Pid[] {
    return pidsOf(this.#groups.get(group));
  }

  /** The groups that have members. */
  groups(): Term[] {
    return [...this.#groups.keys()];
  }

  /** Each group that has members, and those. */
  entries(): [Term, Pid[]][] {
    return Array.from(this.#groups, ([group, members]) => [group, pidsOf(members)]);
  }

  /** Adds members. */
  add(group: Term, pids: readonly Pid[]): void {
    if (pids.length === 0) return;
    let members = this.#groups.get(group);
    if (!members) this.#groups.set(group, members = { all: new Set(), latest: new IdMap() });
    for (const pid of pids) {
      const membership = { pid, earlier: members.latest.get(pid) };
      members.all.add(membership);
      members.latest.set(pid, membership);
    }
  }

  /** Removes each pid once, and returns those that were members. */
  remove(group: Term, pids: readonly Pid[]): Pid[] {
    const members = this.#groups.get(group);
    if (members === undefined) return [];
    const removed = pids.filter((pid) => {
      const membership = members.latest.delete(pid);
      if (membership?.earlier) members.latest.set(pid, membership.earlier);
      return membership && members.all.delete(membership);
    });
    if (members.all.size === 0) this.#groups.delete(group);
    return removed;
  }

  /** The memberships that this table has and another has not. */
  without(other: MemberTable): [Term, Pid[]][] {
    return this.entries()
      .map(([group, pids]): [Term, Pid[]] => [group, subtract(pids, other.get(group))])
      .filter(([, pids]) => pids.length > 0);
  }
}

/** Erlang's `pids -- others`. */
function subtract(pids: readonly Pid[], others: readonly Pid[]): Pid[] {
  const counts = new IdMap<Pid, number>();
  for (const pid of others) counts.set(pid, (counts.get(pid) ?? 0) + 1);
  return pids.filter((pid) => {
    const left = counts.get(pid) ?? 0;
    if (left > 0) counts.set(pid, left - 1);
    return left === 0;
  });
}
