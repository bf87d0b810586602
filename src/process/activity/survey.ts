// A scheduler's answer to `beamlet top`. It ranks its own processes and gives only the first few, so
// that the answer stays small however many there are.

import { clearInterval, setInterval } from "node:timers";
import { eventLoop } from "../../process/meters/event_loop.ts";
import { elementsOf, textOf, toAtom } from "../../term/internal.ts";
import {
  Atom,
  atom,
  formatTerm,
  type Infer,
  Pid,
  schema as s,
  type Term,
  TermMap,
} from "../../term/mod.ts";
import { POOL_GAUGES } from "../meters/isolate.ts";
import { NodePeer } from "../peer/node_peer.ts";
import type { Proc } from "../process.ts";
import type { Scheduler } from "../scheduler.ts";
import { runIn } from "../scope.ts";
import { SUPERVISING } from "../shutdown.ts";
import { ACTIVE } from "../signals/links.ts";

const MOST_SUPERVISORS = 500;
const MOST_CHILDREN = 100;
/** A supervisor with more links is not asked to describe itself, which copies its every child. */
const MOST_LINKS = 2000;
/** How many seconds past the next survey's time the measuring goes on. */
const LINGER = 5;

const ROW = s.map({
  pid: s.pid,
  name: s.nullable(s.text),
  queue: s.integer,
  // These three are for each second: messages that came, messages taken, and seconds of turns.
  rate: s.number,
  taken: s.number,
  busy: s.number,
  receiving: s.boolean,
  waitsFor: s.nullable(s.union(s.pid, s.text)),
});

/** The form in which a survey passes between schedulers. */
export const SURVEY = s.map({
  /** The share of the time since the last survey that the isolate was at work. */
  load: s.number,
  /** The leaders by each measure, and the processes that are mentioned anywhere else. */
  rows: s.list(ROW),
  functions: s.list(s.map({ name: s.text, running: s.integer, busy: s.number })),
  pools: s.list(s.map({
    pid: s.pid,
    name: s.nullable(s.text),
    size: s.integer,
    busy: s.integer,
    queued: s.integer,
    workers: s.list(s.pid),
  })),
  supervisors: s.list(s.map({
    pid: s.pid,
    application: s.nullable(s.text),
    children: s.list(s.map({ id: s.nullable(s.text), pid: s.nullable(s.pid) })),
    omitted: s.integer,
  })),
  peers: s.list(s.map({
    node: s.text,
    visible: s.boolean,
    bytesIn: s.number,
    bytesOut: s.number,
    queuedBytes: s.number,
  })),
});

/** What a scheduler tells of its processes. */
export type Survey = Infer<typeof SURVEY>;
type Row = Infer<typeof ROW>;
type Describe = (process: Proc) => Term | undefined;

/** The counters at one moment. A process that has had no message is left out. */
interface Counts {
  readonly at: number;
  readonly busyTime: number;
  readonly came: Map<number, number>;
  readonly queued: Map<number, number>;
  readonly spent: Map<number | string, number>;
}

/** The counters of the last two surveys, which are kept for as long as surveys keep coming. */
class History {
  static readonly #all = new WeakMap<Scheduler, History>();
  #older: Counts | undefined;
  #newer: Counts | undefined;
  #secondsLeft = 0;

  static of(scheduler: Scheduler): History {
    return History.#all.get(scheduler) ?? new History(scheduler);
  }

  private constructor(readonly scheduler: Scheduler) {
    History.#all.set(scheduler, this);
    scheduler.turns.startTiming();
    // It counts ticks and not time, so that what a long block has spent is there for the next survey.
    const tick = (): void => {
      if (this.#secondsLeft-- > 0) return;
      clearInterval(timer);
      History.#all.delete(scheduler);
      scheduler.turns.spent = undefined;
    };
    const timer = runIn(undefined, () => setInterval(tick, 1000).unref());
  }

  /** The counters to compare with. Two viewers must not leave each other a moment's window. */
  advance(interval: number): Counts {
    this.#secondsLeft = Math.max(this.#secondsLeft, interval / 1000 + LINGER);
    if (this.#newer === undefined || performance.now() - this.#newer.at >= interval / 2) {
      [this.#older, this.#newer] = [this.#newer, this.#count()];
    }
    return this.#older ?? this.#newer;
  }

  #count(): Counts {
    const { processes, turns } = this.scheduler;
    const [came, queued] = [new Map<number, number>(), new Map<number, number>()];
    for (const { id, mailbox } of processes.values()) {
      if (mailbox.count > 0) came.set(id, mailbox.count);
      if (mailbox.length > 0) queued.set(id, mailbox.length);
    }
    for (const account of turns.spent!.keys()) {
      if (typeof account === "number" && !processes.has(account)) turns.spent!.delete(account);
    }
    const { busyTime } = eventLoop;
    return { at: performance.now(), busyTime, came, queued, spent: new Map(turns.spent) };
  }
}

/** The `limit` processes with the greatest measures above zero. */
function leaders(all: Proc[], limit: number, measure: (process: Proc) => number): Proc[] {
  const values = new Float64Array(all.length);
  all.forEach((process, at) => values[at] = measure(process));
  const least = values.toSorted().at(-limit) ?? 0;
  const above = all.filter((_, at) => values[at] > least);
  const level = least > 0 ? all.filter((_, at) => values[at] === least) : [];
  return above.concat(level).slice(0, limit);
}

/** Whom a process has called, or is waiting to have room at. */
function awaitedBy(process: Proc): Row["waitsFor"] {
  for (let resource = process.resources; resource !== undefined; resource = resource.next) {
    const { target, peer } = resource.awaited ?? {};
    if (target instanceof Pid) return target.node === process.pid.node ? target : String(target);
    if (!(target instanceof Atom)) continue;
    return peer instanceof NodePeer ? `${target.name} on ${peer.node.name}` : target.name;
  }
  return null;
}

function labelOf(id: Term): string | null {
  if (id === atom("undefined")) return null;
  const text = id instanceof Uint8Array ? textOf(id) : toAtom(id)?.name;
  return (text ?? formatTerm(id, { maxLength: 255 })).slice(0, 255).toWellFormed();
}

function poolsOf(scheduler: Scheduler): Survey["pools"] {
  return Array.from(POOL_GAUGES.get(scheduler) ?? [], ([pid, read]) => {
    const { row, size, busy, queued } = read();
    const [name] = scheduler.directory.counters.pools.namesOf(row);
    const workers = childrenOf(scheduler.processAt(pid)!).slice(0, MOST_LINKS);
    return { pid, name: name || null, size, busy, queued, workers };
  });
}

/** The processes of this node that a behaviour is linked to, but for its parent. */
function childrenOf({ pid, links, subject }: Proc): Pid[] {
  return (links?.entries() ?? [])
    .filter(([to, state]) => state === ACTIVE && to.node === pid.node && to !== subject?.parent)
    .map(([to]) => to);
}

/** A supervisor describes its children, and an application its name. */
function supervisorOf(process: Proc, describe: Describe): Survey["supervisors"][number] {
  const linked = childrenOf(process);
  const described = linked.length > MOST_LINKS ? undefined : describe(process);
  const [listed, name] = ["children", "name"].map((key) =>
    described instanceof TermMap ? described.get(atom(key)) : undefined
  );
  const all = Array.isArray(listed) ? listed.toReversed() : linked;
  const children = all.slice(0, MOST_CHILDREN).map((child) => {
    if (child instanceof Pid) return { id: null, pid: child };
    const [id, pid] = elementsOf(child);
    return { id: labelOf(id), pid: pid instanceof Pid ? pid : null };
  });
  const application = name === undefined ? null : labelOf(name);
  return { pid: process.pid, application, children, omitted: all.length - children.length };
}

/** Surveys a scheduler's processes. The next survey is expected in `interval` ms. */
export function surveyOf(
  scheduler: Scheduler,
  isLeftOut: (process: Proc) => boolean,
  { limit, interval }: { limit: number; interval: number },
  describe: Describe,
): Survey {
  const before = History.of(scheduler).advance(interval);
  const spent = scheduler.turns.spent!;
  const window = Math.floor(performance.now() - before.at);
  const perSecond = (amount: number): number => amount * 1000 / Math.max(window, 1);
  const came = ({ id, mailbox }: Proc): number => mailbox.count - (before.came.get(id) ?? 0);
  const busy = (account: number | string): number =>
    Math.min(1, perSecond((spent.get(account) ?? 0) - (before.spent.get(account) ?? 0)) / 1000);

  const running = new Map<string, number>();
  for (const account of spent.keys()) if (typeof account === "string") running.set(account, 0);
  // Most of very many processes are idle, and those are passed over once.
  const [first, active, supervising]: Proc[][] = [[], [], []];
  for (const process of scheduler.processes.values()) {
    if (isLeftOut(process)) continue;
    const { id, account, mailbox, details } = process;
    if (first.length < limit) first.push(process);
    if (typeof account === "string") running.set(account, (running.get(account) ?? 0) + 1);
    if (mailbox.length > 0 || (mailbox.count > 0 && came(process) > 0) || spent.has(id)) {
      active.push(process);
    }
    if (details !== undefined && SUPERVISING.has(process.self)) supervising.push(process);
  }
  const functions = [...running]
    .map(([name, running]) => ({ name, running, busy: busy(name) }))
    .filter((each) => each.running > 0 || each.busy > 0)
    .sort((a, b) => b.busy - a.busy || b.running - a.running).slice(0, limit);

  const pools = poolsOf(scheduler);
  const supervisors = supervising.slice(0, MOST_SUPERVISORS).map((process) =>
    supervisorOf(process, describe)
  );
  const chosen = new Set([
    ...leaders(active, limit, ({ mailbox }) => mailbox.length),
    ...leaders(active, limit, came),
    ...leaders(active, limit, ({ id }) => busy(id)),
    ...scheduler.names.values().take(limit),
    ...first,
  ]);
  const mentioned = [
    ...[...pools, ...supervisors].map(({ pid }) => pid),
    ...supervisors.flatMap(({ children }) => children.map(({ pid }) => pid)).slice(0, MOST_LINKS),
    ...pools.flatMap(({ workers }) => workers.slice(0, MOST_CHILDREN)),
    ...chosen.values().map(awaitedBy),
  ];
  for (const pid of mentioned) {
    const process = pid instanceof Pid ? scheduler.processAt(pid) : undefined;
    if (process !== undefined) chosen.add(process);
  }
  const rows = [...chosen].map((process): Row => {
    const { id, pid, name, account, mailbox } = process;
    return {
      pid,
      name: name?.name ?? (typeof account === "string" ? account : null),
      queue: mailbox.length,
      rate: perSecond(came(process)),
      taken: perSecond(came(process) - mailbox.length + (before.queued.get(id) ?? 0)),
      busy: busy(id),
      receiving: mailbox.isReceiving,
      waitsFor: awaitedBy(process),
    };
  });
  const peers = scheduler.peers.connected().map((peer) => {
    const { node, visible, bytesIn, bytesOut, knownUnsent } = peer;
    return { node: node.name, visible, bytesIn, bytesOut, queuedBytes: knownUnsent };
  });
  const load = Math.min(1, perSecond(eventLoop.busyTime - before.busyTime) / 1000);
  return { load, rows, functions, pools, supervisors, peers };
}
