// Joins the surveys of a node's schedulers into one snapshot.

import { memoryUsage } from "node:process";
import type { Activity } from "../../../process/internal.ts";
import { Pid } from "../../../term/mod.ts";
import { labelOf } from "../process.ts";
import {
  type Branch,
  DEEPEST,
  leading,
  MOST_BRANCHES,
  MOST_CHILDREN,
  type ProcessRow,
  type Snapshot,
  TOP_MODULE,
} from "./snapshot.ts";

/** What is known of a scheduler. While it is blocked, `activity` is its last answer, if it gave one. */
export interface GroupState {
  readonly id: number;
  readonly name: string;
  readonly activity: Activity | undefined;
  readonly blockedFor?: number;
  /** The process whose turn it is. */
  readonly blocker?: { pid: Pid; name: string | undefined };
}

type Supervisor = Activity["supervisors"][number];

/** What the surveys say together. A supervisor and its child may be in different ones. */
class Surveys {
  readonly rows: Map<Pid, Activity["rows"][number]>;
  readonly supervisors: Map<Pid, Supervisor>;
  readonly pools: Map<Pid, Activity["pools"][number]>;
  /** What to call a process that has no registered name. */
  readonly #names = new Map<Pid, string>();

  constructor(groups: GroupState[]) {
    const all = groups.flatMap(({ activity }) => activity ?? []);
    const byPid = <T extends { pid: Pid }>(list: T[]): Map<Pid, T> =>
      new Map(list.map((each) => [each.pid, each]));
    this.rows = byPid(all.flatMap(({ rows }) => rows));
    this.supervisors = byPid(all.flatMap(({ supervisors }) => supervisors));
    this.pools = byPid(all.flatMap(({ pools }) => pools));
    for (const { pid, application, children } of this.supervisors.values()) {
      if (application !== null) this.#names.set(pid, `application ${application}`);
      for (const { pid, id } of children) if (pid && id !== null) this.#names.set(pid, id);
    }
    for (const { pid, name, workers } of this.pools.values()) {
      if (name !== null) this.#names.set(pid, name);
      for (const worker of workers) this.#names.set(worker, `worker of ${this.labelOf(pid)}`);
    }
    for (const { blocker } of groups) {
      if (blocker?.name !== undefined) this.#names.set(blocker.pid, blocker.name);
    }
  }

  nameOf(pid: Pid): string | null {
    return this.rows.get(pid)?.name ?? this.#names.get(pid) ?? null;
  }

  labelOf(pid: Pid): string {
    return this.nameOf(pid) ?? labelOf(pid);
  }
}

function processesOf(
  { id, activity, blockedFor, blocker }: GroupState,
  all: Surveys,
): ProcessRow[] {
  const unknown = { queue: null, rate: null, taken: null, busy: null, waitsFor: null };
  const rowOf = (pid: Pid, status: string): ProcessRow => ({
    pid: labelOf(pid),
    name: all.nameOf(pid),
    group: id,
    ...unknown,
    memory: null,
    status: pid === blocker?.pid ? "blocking" : blockedFor === undefined ? status : "blocked",
    function: null,
  });
  const rows = (activity?.rows ?? []).map(
    ({ pid, name: _, receiving, waitsFor: to, ...figures }) => {
      const status = to !== null ? "calling" : receiving ? "receiving" : "awaiting";
      const waitsFor = to instanceof Pid ? all.labelOf(to) : to;
      return { ...rowOf(pid, status), ...figures, waitsFor };
    },
  );
  return blocker && !all.rows.has(blocker.pid) ? [rowOf(blocker.pid, "blocking"), ...rows] : rows;
}

function treeOf(all: Surveys): Branch[] {
  const drawn = new Set<Pid>();
  const branchOf = (pid: Pid | null, id: string | null, depth: number): Branch => {
    const leaf = { pid: null, name: id, group: null, queue: null, children: [], omitted: 0 };
    if (pid === null) return leaf;
    drawn.add(pid);
    const supervisor = all.supervisors.get(pid);
    const listed = supervisor?.children ??
      all.pools.get(pid)?.workers.map((pid) => ({ pid, id: null })) ?? [];
    const children: Branch[] = [];
    for (const child of listed.slice(0, MOST_CHILDREN)) {
      if (drawn.size >= MOST_BRANCHES || depth >= DEEPEST) break;
      if (!drawn.has(child.pid!)) children.push(branchOf(child.pid, child.id, depth + 1));
    }
    return {
      pid: labelOf(pid),
      name: all.nameOf(pid),
      group: pid.serial,
      queue: all.rows.get(pid)?.queue ?? null,
      children,
      omitted: (supervisor?.omitted ?? 0) + listed.length - children.length,
    };
  };
  const supervised = new Set(
    all.supervisors.values().flatMap(({ children }) => children.map(({ pid }) => pid)),
  );
  const heads = [...all.supervisors.keys(), ...all.pools.keys()];
  return heads.filter((pid) => !supervised.has(pid)).map((pid) => branchOf(pid, null, 0));
}

function connectionsOf([main, ...groups]: GroupState[]): Snapshot["connections"] {
  const sums = new Map(main.activity?.peers.map((peer) => [peer.node, { ...peer }]));
  for (const peer of groups.flatMap(({ activity }) => activity?.peers ?? [])) {
    const sum = sums.get(peer.node);
    if (sum === undefined) continue;
    for (const key of ["bytesIn", "bytesOut", "queuedBytes"] as const) sum[key] += peer[key];
  }
  return [...sums.values()];
}

/** The snapshot of a node. The first of `groups` is the main isolate. */
export function merged(groups: GroupState[], limit: number, uptime: number): Snapshot {
  const all = new Surveys(groups);
  return {
    runtime: "Beamlet",
    uptime,
    processCount: groups.reduce((sum, { activity }) => sum + (activity?.reading.processes ?? 0), 0),
    memory: memoryUsage.rss(),
    runQueue: null,
    processes: leading(groups.flatMap((group) => processesOf(group, all)), limit),
    groups: groups.map((group) => {
      const { id, name, activity, blockedFor = null, blocker } = group;
      const now = blockedFor === null ? activity : undefined;
      return {
        id,
        name,
        processes: activity?.reading.processes ?? null,
        queued: activity?.reading.queuedMessages ?? null,
        load: now?.load ?? null,
        delay: now?.reading.loopDelay ?? null,
        heap: activity?.reading.heapUsed ?? null,
        blockedFor,
        blockedBy: blocker ? all.labelOf(blocker.pid) : null,
      };
    }),
    pools: [...all.pools.values()].map(({ pid, size, busy, queued }) => (
      { pid: labelOf(pid), name: all.nameOf(pid), size, busy, queued }
    )),
    functions: groups
      .flatMap(({ id, activity }) =>
        activity?.functions.map((each) => ({ ...each, group: id })) ?? []
      )
      .filter(({ name }) => name !== `${TOP_MODULE}:sample`)
      .sort((a, b) => b.busy - a.busy || b.running - a.running).slice(0, limit),
    connections: connectionsOf(groups),
    tree: treeOf(all),
  };
}
