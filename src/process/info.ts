// Looking into processes. Another scheduler is asked by a spawn request that only a sibling may send,
// and answers with the exit reason of the process that it spawns.

import { memoryUsage } from "node:process";
import { show } from "../base/check.ts";
import type { SignalOf } from "../protocol/signal.ts";
import { copyTerm } from "../term/internal.ts";
import { type Atom, atom, Pid, type Term, type Tuple, tuple } from "../term/mod.ts";
import { SURVEY, type Survey, surveyOf } from "./activity/survey.ts";
import { ATOMS } from "./atoms.ts";
import { CallError, QueueFullError } from "./errors.ts";
import { jsError } from "./exception.ts";
import { eventLoop } from "./meters/event_loop.ts";
import type { Peer } from "./peer/peer.ts";
import { SiblingPeer } from "./peer/sibling_peer.ts";
import type { Proc } from "./process.ts";
import type { Scheduler } from "./scheduler.ts";
import { runIn } from "./scope.ts";
import { ACTIVE } from "./signals/links.ts";
import { Monitor } from "./signals/monitors.ts";
import type { ProcessInfo, WaitOptions } from "./types.ts";
import { checkWait } from "./wait/wait.ts";
import { PendingRequest } from "./wait/watch.ts";

const INSPECT = atom("$inspect");
const DEFAULT_TIMEOUT = 5000;

/** A `ProcessInfo` as it passes between schedulers. */
type Row = Tuple<[Pid, Atom[], Pid[], Term[], Pid[], boolean, number, number, Term[]]>;

function rowOf(process: Proc): Row {
  const monitors: Term[] = [];
  for (let resource = process.resources; resource !== undefined; resource = resource.next) {
    if (resource instanceof Monitor) monitors.unshift(copyTerm(resource.item));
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

// A `describe` callback that throws must end neither its process nor the one that inspects it.
function detailsOf(process: Proc): Term[] {
  const { details } = process;
  try {
    return details ? [copyTerm(runIn(process, () => details()))] : [];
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
function rowsOf(scheduler: Scheduler, [pid]: Term[], asker?: Proc): Row[] {
  const found = pid instanceof Pid ? [scheduler.processAt(pid)] : [...scheduler.processes.values()];
  return found.filter((each) => each !== undefined && each !== asker).map((each) => rowOf(each!));
}

function messagesOf(scheduler: Scheduler, [pid, limit]: Term[]): Term[] {
  return copyTerm(scheduler.processAt(pid as Pid)?.mailbox.peek(limit as number) ?? []) as Term[];
}

function stateOf(scheduler: Scheduler, [pid]: Term[]): Term[] {
  const process = scheduler.processAt(pid as Pid);
  const subject = process?.subject;
  return subject ? [runIn(process, () => subject.view())] : [];
}

const FIGURES = [
  "processes",
  "queuedMessages",
  "queuedBytes",
  "heapUsed",
  "heapTotal",
  "messagesIn",
  "messagesOut",
  "bytesIn",
  "bytesOut",
  "loopDelay",
  "busyTime",
] as const;

/**
 * One scheduler's share of a node's figures. `loopDelay` and `busyTime` are its isolate's, in whole
 * milliseconds: see `eventLoop`. The first survey starts the measuring of the delay, and gives 0.
 */
export type Reading = Record<typeof FIGURES[number], number>;

function figuresOf({ processes, peers }: Scheduler, _args: Term[], asker?: Proc): number[] {
  let queuedMessages = 0;
  for (const { mailbox } of processes.values()) queuedMessages += mailbox.length;
  const { heapUsed, heapTotal } = memoryUsage();
  const reading: Reading = {
    ...peers.traffic,
    processes: processes.size - (asker ? 1 : 0),
    queuedMessages,
    queuedBytes: peers.knownUnsent,
    heapUsed,
    heapTotal,
    loopDelay: Math.round(eventLoop.delay),
    busyTime: Math.round(eventLoop.busyTime),
  };
  return FIGURES.map((key) => reading[key]);
}

function activityOf(scheduler: Scheduler, args: Term[], asker?: Proc): Term[] {
  const [limit, interval, viewer] = args as [number, number, Pid];
  const isLeftOut = (each: Proc): boolean => each === asker || each.pid === viewer;
  const survey = surveyOf(scheduler, isLeftOut, { limit, interval }, (each) => detailsOf(each)[0]);
  eventLoop.watch();
  return [figuresOf(scheduler, [], asker), SURVEY.toTerm(survey) as Term];
}

/** What a scheduler can be asked. `asker` is the process that is there only to answer. */
const QUESTIONS = {
  rows: rowsOf,
  messages: messagesOf,
  state: stateOf,
  figures: figuresOf,
  activity: activityOf,
};
type Question = keyof typeof QUESTIONS;

/** Serves a spawn request if it is a sibling's inspection, and returns whether it was. */
export function serveInspection(
  scheduler: Scheduler,
  request: SignalOf<"spawnRequest">,
  peer: Peer | undefined,
): boolean {
  const { module, function: question, args } = request.body;
  if (module !== INSPECT || !(peer instanceof SiblingPeer)) return false;
  const answer = QUESTIONS[question.name as Question];
  scheduler.spawnFor(request, peer, (asker) => asker.terminate(answer(scheduler, args, asker)));
  return true;
}

class Inspection extends PendingRequest<Term> {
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

  override onTimeout(): void {
    this.reject(new CallError(ATOMS.timeout, "Cannot inspect a group: it is too busy to answer"));
  }
}

async function ask(
  owner: Proc,
  id: number,
  question: Question,
  args: Term[],
  options: WaitOptions | undefined,
): Promise<Term[]> {
  const { scheduler } = owner;
  if (id === scheduler.id) return QUESTIONS[question](scheduler, args);
  const peer = scheduler.peers.sibling(id);
  if (peer === undefined) return [];
  const pending = new Inspection(owner, options?.timeout ?? DEFAULT_TIMEOUT, options?.signal);
  const spawn = { module: INSPECT, function: atom(question), args, options: [ATOMS.monitor] };
  try {
    pending.watch.requestSpawn(peer, owner.pid, spawn);
  } catch (error) {
    // A group whose queue is full is too busy to answer.
    if (error instanceof QueueFullError) pending.onTimeout();
    else pending.reject(error);
  }
  return await pending.promise as Term[];
}

async function inspect(
  owner: Proc,
  id: number,
  pid: Pid | undefined,
  options: WaitOptions | undefined,
): Promise<ProcessInfo[]> {
  return (await ask(owner, id, "rows", pid ? [pid] : [], options) as Row[]).map(infoOf);
}

function whenBusy<T>(instead: T): (error: unknown) => T {
  return (error) => {
    if (error instanceof CallError && error.reason === ATOMS.timeout) return instead;
    throw error;
  };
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

/** Describes the processes of the node, without those of groups that do not answer in time. */
export async function answeringProcesses(owner: Proc, timeout: number): Promise<ProcessInfo[]> {
  const asked = owner.scheduler.directory.schedulers()
    .map((id) => inspect(owner, id, undefined, { timeout }).catch(whenBusy([])));
  return (await Promise.all(asked)).flat();
}

/** Copies of the oldest messages that wait for a process of the node. */
export function waitingMessages(owner: Proc, pid: Pid, limit: number): Promise<Term[]> {
  return ask(owner, pid.serial, "messages", [pid, limit], undefined);
}

/** What `sys:get_state` would give, as a list of one, or of none if the process is no behaviour. */
export function shownState(owner: Proc, pid: Pid): Promise<Term[]> {
  return ask(owner, pid.serial, "state", [pid], undefined);
}

/** The figures of a scheduler, or undefined if it has ended. */
export async function readScheduler(
  owner: Proc,
  id: number,
  options: WaitOptions,
): Promise<Reading | "busy" | undefined> {
  const figures = await ask(owner, id, "figures", [], options).catch(
    whenBusy("busy" as const),
  );
  if (figures === "busy") return figures;
  return figures.length === 0 ? undefined : readingOf(figures);
}

function readingOf(figures: Term[]): Reading {
  return Object.fromEntries(FIGURES.map((key, at) => [key, figures[at]])) as Reading;
}

/** A scheduler's figures and its survey. */
export type Activity = Survey & { reading: Reading };

/**
 * Surveys a scheduler, however long that takes, or gives undefined if it has ended. `viewer` is the
 * process that wants to know, and is left out.
 */
export async function surveyScheduler(
  owner: Proc,
  id: number,
  { limit, interval, viewer }: { limit: number; interval: number; viewer: Pid },
): Promise<Activity | undefined> {
  const args = [limit, interval, viewer];
  const [figures, survey] = await ask(owner, id, "activity", args, { timeout: Infinity });
  if (survey === undefined) return undefined;
  return { ...SURVEY.fromTerm(survey), reading: readingOf(figures as Term[]) };
}
