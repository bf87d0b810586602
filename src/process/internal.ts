// The one way into the scheduler for the layers above `node`. Each function takes a process's `self`,
// and gives a behaviour or a service one thing that the public `Process` does not.

import type { Clock } from "../base/clock.ts";
import type { Directory } from "../connection/directory.ts";
import type { Compression } from "../protocol/compression.ts";
import type { Features } from "../protocol/flags.ts";
import { Kind } from "../protocol/signal.ts";
import type { Atom, Pid, Term } from "../term/mod.ts";
import * as info from "./info.ts";
import { POOL_GAUGES, type PoolGauges } from "./meters/isolate.ts";
import { pacer } from "./pacer.ts";
import { Proc } from "./process.ts";
import { CallerWatch } from "./rpc/caller_watch.ts";
import type { Releasable } from "./rpc/current_call.ts";
import { POOLED } from "./rpc/exposed.ts";
import type { Functions } from "./rpc/functions.ts";
import { printFor } from "./rpc/io_server.ts";
import { currentScope } from "./scope.ts";
import { Self } from "./self.ts";
import { SHIELDED } from "./signals/signals.ts";
import type { Address, Process, ProcessFunction, ProcessInfo } from "./types.ts";

export { globalName, Member, NAME_SERVER } from "./global_address.ts";
export type { IsolateReading } from "./meters/isolate.ts";
export type { Activity } from "./info.ts";
export { beamletOnly } from "./rpc/call.ts";
export type { ProcessCall } from "./rpc/exposed.ts";
export { Spawnable, spawnable } from "./rpc/spawnable.ts";
export { shutDown, SUPERVISING } from "./shutdown.ts";

const { processOf } = Self;

/** Whether a value is the `self` of a process. */
export function isProcess(value: unknown): value is Process {
  return value instanceof Self;
}

/** Spawns one of the node's own processes beside `self`, even if that has exited, and gives its `self`. */
export function spawnService(self: Process, code: ProcessFunction, name?: Atom): Process {
  return processOf(self).scheduler.spawn((child) => code(child.self), name).self;
}

/** Makes a service ignore the exit signals of other nodes, `kill` too. */
export function shield(self: Process): void {
  SHIELDED.add(processOf(self));
}

/** Sends a message that only Beamlet's own processes know. For any other kind of node it is dropped. */
export function sendToBeamlet(self: Process, address: Address, body: unknown): void {
  const sender = processOf(self);
  if (!sender.alive) return;
  const { to, peer } = sender.scheduler.resolve(address);
  const signal = {
    kind: Kind.message,
    from: self.pid,
    to,
    ref: undefined,
    body,
    beamletOnly: true,
  };
  sender.scheduler.send(signal, sender, peer);
}

/** Lets all that a process sends go past `limits.queuedBytes`. Its protocol must bound itself. */
export function liftSendLimit(self: Process): void {
  processOf(self).sendsUnbounded = true;
}

/**
 * Sends one message past `limits.queuedBytes`, for a process that also runs users' code, whose own
 * sends must still be refused. It throws for what is no term, or is too large.
 */
export function sendUnbounded(self: Process, to: Address, body: unknown): void {
  const sender = processOf(self);
  const before = sender.sendsUnbounded;
  sender.sendsUnbounded = true;
  try {
    self.send(to, body);
  } finally {
    sender.sendsUnbounded = before;
  }
}

/** The process whose code is running, as that of an exposed function is. */
export function currentProcess(): Process | undefined {
  const scope = currentScope();
  return scope instanceof Proc ? scope.self : undefined;
}

/** Calls `gone`, perhaps at once, when a caller exits, its node is lost, or `self` exits. */
export function watchCaller(self: Process, caller: Pid, gone: (why: string) => void): Releasable {
  const process = processOf(self);
  if (process.alive) return new CallerWatch(process, caller, gone);
  gone("its process has exited");
  return { release: () => {} };
}

/** Tells `listener` of each exit signal that a process traps, before the process takes its message. */
export function onTrapped(self: Process, listener: (from: Pid, reason: Term) => void): void {
  processOf(self).onTrapped = listener;
}

/** The time by the clock of a process's timers, in milliseconds. */
export function timeOf(self: Process): number {
  return processOf(self).timers.now();
}

/** Has the timers of a process's scheduler go by another clock. */
export function useClock(self: Process, clock: Clock): void {
  processOf(self).timers.useClock(clock);
}

/** Whether a process of this isolate, of any node, is ready to run and waits for its turn. */
export function isAnyRunnable(): boolean {
  return !pacer.isIdle;
}

/** Reports an error that a process's code did not catch. */
export function reportCrash(self: Process, error: unknown, report: string): void {
  const process = processOf(self);
  process.scheduler.reportCrash(process, error, report);
}

/** Gives the crashes on a process's scheduler to `listener`, in place of the logger. */
export function onCrash(self: Process, listener: (error: unknown, pid: Pid) => void): void {
  processOf(self).scheduler.onCrash = listener;
}

/** How many messages wait for a process. */
export function queueLength(self: Process): number {
  return processOf(self).mailbox.length;
}

/** Whether a pid is of this isolate and has exited, which is known before its `DOWN` is read. */
export function hasExited(self: Process, pid: Pid): boolean {
  const { scheduler } = processOf(self);
  return pid.node === scheduler.node && pid.serial === scheduler.id && !scheduler.processAt(pid);
}

/** What a node can do, if it is connected now. Asking never dials it. */
export function featuresOfNode(self: Process, node: Atom): Features | undefined {
  return processOf(self).scheduler.peers.featuresOf(node);
}

/** The node's table of names, which also has the slots of its pools. */
export function directoryOf(self: Process): Directory {
  return processOf(self).scheduler.directory;
}

/** The name under which a process is registered on its node, or an empty one. */
export function registeredName(self: Process): string {
  return processOf(self).name?.name ?? "";
}

/** Has metrics and `top` read the state of the pool that `self` runs, for as long as it lives. */
export function showPool(self: Process, read: () => PoolGauges): void {
  const { scheduler } = processOf(self);
  const pools = POOL_GAUGES.get(scheduler) ?? new Map();
  POOL_GAUGES.set(scheduler, pools.set(self.pid, read));
  self.signal.addEventListener("abort", () => pools.delete(self.pid));
}

/** Has this group serve the calls of a pool's module that the connections bring it. */
export function servePooled(
  self: Process,
  module: string,
  functions: Pick<Functions, "get">,
): void {
  POOLED.set(processOf(self).scheduler, { module, functions });
}

/** The secret that only the isolates of this node have. */
export function nodeSecret(self: Process): Uint8Array {
  return processOf(self).scheduler.config.secret;
}

/** The folder in which `sys:log_to_file` may write, if the node has one. */
export function debugFolderOf(self: Process): string | undefined {
  return processOf(self).scheduler.config.debugFolder;
}

/** Prints text to a process's group leader, or else to standard output. It never throws. */
export function print(self: Process, text: string): void {
  printFor(processOf(self), text);
}

/** Lets inspection see the state of the behaviour that a process runs. */
export function setSubject(self: Process, subject: { view(): Term }): void {
  processOf(self).subject = subject;
}

/** What `setSubject` was given. */
export function subjectOf(self: Process): { view(): Term } | undefined {
  return processOf(self).subject;
}

/** The state of a process of the node as a list of one, or of none if it is no behaviour. */
export function shownState(self: Process, pid: Pid): Promise<Term[]> {
  return info.shownState(processOf(self), pid);
}

/** Has this isolate look global names up in a table of its own. */
export function useGlobalTable(self: Process, table: (name: Term) => Pid | undefined): void {
  processOf(self).scheduler.globals.useTable(table);
}

/** Sets how a process, or its whole node, compresses what it sends. */
export function compress(self: Process, scope: "process" | "node", how: Compression): void {
  const process = processOf(self);
  process.scheduler.compression.set(scope === "process" ? process : undefined, how);
}

/** Describes the processes of the node, without those of groups that do not answer in time. */
export function answeringProcesses(self: Process, timeout: number): Promise<ProcessInfo[]> {
  return info.answeringProcesses(processOf(self), timeout);
}

/** Surveys a scheduler for `beamlet top`, however long that takes. Undefined if it has ended. */
export function surveyScheduler(
  self: Process,
  id: number,
  options: Parameters<typeof info.surveyScheduler>[2],
): Promise<info.Activity | undefined> {
  return info.surveyScheduler(processOf(self), id, options);
}

/** Calls a behaviour's handler as the turn of its process, which names the process if it blocks. */
export function inTurn<T>(self: Process, handler: () => T): T {
  const process = processOf(self);
  return process.scheduler.turns.run(process, handler, undefined, undefined);
}

/** Copies of the oldest messages that wait for a process of the node. */
export function waitingMessages(self: Process, pid: Pid, limit: number): Promise<Term[]> {
  return info.waitingMessages(processOf(self), pid, limit);
}
