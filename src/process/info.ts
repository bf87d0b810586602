// Looking into processes. Another scheduler is asked by a spawn request that only a sibling may send,
// and answers with the exit reason of the process that it spawns.

import type { SignalOf } from "../dist/signal.ts";
import { copyTerm } from "../term/internal.ts";
import { type Atom, atom, Pid, type Term, type Tuple, tuple } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import { CallError } from "./errors.ts";
import { jsError } from "./exception.ts";
import { Monitor } from "./monitors.ts";
import { show } from "./options.ts";
import type { Peer } from "./peer.ts";
import type { Proc } from "./process.ts";
import { Request } from "./request.ts";
import type { Scheduler } from "./scheduler.ts";
import { ACTIVE } from "./signals.ts";
import type { ProcessInfo, WaitOptions } from "./types.ts";
import { checkWait } from "./wait.ts";

const INSPECT = atom("$inspect");
const DEFAULT_TIMEOUT = 5000;

/** A `ProcessInfo` as it passes between schedulers. */
type Row = Tuple<[Pid, Atom[], Pid[], Term[], Pid[], boolean, number, number, Term[]]>;

function rowOf(process: Proc): Row {
  const monitors: Term[] = [];
  for (let tie = process.ties; tie !== undefined; tie = tie.next) {
    if (tie instanceof Monitor) monitors.unshift(copyTerm(tie.item));
  }
  return tuple(
    process.pid,
    process.name ? [process.name] : [],
    process.links?.entries().filter(([, state]) => state === ACTIVE).map(([pid]) => pid) ?? [],
    monitors,
    process.watchers?.entries().map(([, watcher]) => watcher.pid) ?? [],
    process.trapsExits,
    process.mailbox.length,
    process.mailbox.count,
    detailsOf(process),
  );
}

// Looking at a process must not harm it, or whoever looks.
function detailsOf({ details }: Proc): Term[] {
  try {
    return details ? [copyTerm(details())] : [];
  } catch (error) {
    return [tuple(ATOMS.error, jsError(error))];
  }
}

function infoOf({ elements }: Row): ProcessInfo {
  const [pid, names, links, monitors, monitoredBy, trapExit, queueLength, messageCount, [details]] =
    elements;
  // The name `nil` comes from another isolate as null.
  const name = names.length > 0 ? String(names[0] ?? "nil") : undefined;
  return { pid, name, links, monitors, monitoredBy, trapExit, queueLength, messageCount, details };
}

/** The rows of one process, or with no pid of all. */
function rowsOf(scheduler: Scheduler, pid: Term | undefined, asker?: Proc): Row[] {
  const found = pid instanceof Pid ? [scheduler.processAt(pid)] : [...scheduler.processes.values()];
  return found.filter((each) => each !== undefined && each !== asker).map((each) => rowOf(each!));
}

/** Serves a spawn request if it is a sibling's inspection, and returns whether it was. */
export function serveInspection(
  scheduler: Scheduler,
  request: SignalOf<"spawnRequest">,
  peer: Peer | undefined,
): boolean {
  if (request.body.module !== INSPECT || peer === undefined || peer.sibling < 0) return false;
  const [pid] = request.body.args;
  scheduler.spawnFor(request, peer, (self) => self.terminate(rowsOf(scheduler, pid, self)));
  return true;
}

class Inspection extends Request<Term> {
  spawned(result: Pid | Atom): void {
    if (!(result instanceof Pid)) this.resolve([]);
  }

  // A group that has died has no processes.
  override down(rows: Term): void {
    if (rows !== ATOMS.system_limit) return this.resolve(Array.isArray(rows) ? rows : []);
    this.reject(
      new CallError(rows, "Cannot inspect a group: the answer is over limits.messageSize"),
    );
  }

  override ring(): void {
    this.reject(new CallError(ATOMS.timeout, "Cannot inspect a group: it is too busy to answer"));
  }
}

async function inspect(
  owner: Proc,
  id: number,
  pid: Pid | undefined,
  options: WaitOptions | undefined,
): Promise<ProcessInfo[]> {
  const { scheduler } = owner;
  if (id === scheduler.id) return rowsOf(scheduler, pid).map(infoOf);
  const peer = scheduler.peers.sibling(id);
  if (peer === undefined) return [];
  const pending = new Inspection(owner, options?.timeout ?? DEFAULT_TIMEOUT, options?.signal);
  const args = pid ? [pid] : [];
  const spawn = { module: INSPECT, function: ATOMS.ok, args, options: [ATOMS.monitor] };
  pending.watch.requestSpawn(peer, owner.pid, spawn);
  return (await pending.promise as Row[]).map(infoOf);
}

/** Describes one process of the node. */
export async function processInfo(
  owner: Proc,
  pid: Pid,
  options: WaitOptions | undefined,
): Promise<ProcessInfo | undefined> {
  checkWait(owner, "processInfo", options);
  if (!(pid instanceof Pid) || pid.node !== owner.pid.node) {
    throw new TypeError(`Cannot inspect ${show(pid)}: it is not a pid of this node`);
  }
  return (await inspect(owner, pid.serial, pid, options))[0];
}

/** Describes every process of the node. */
export async function allProcesses(owner: Proc, options?: WaitOptions): Promise<ProcessInfo[]> {
  checkWait(owner, "processes", options);
  const schedulers = owner.scheduler.directory.schedulers();
  return (await Promise.all(schedulers.map((id) => inspect(owner, id, undefined, options)))).flat();
}
