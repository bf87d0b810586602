// The table that makes one object stand for each pid in an isolate. It holds pids weakly, so it
// shrinks as they are collected.
//
// A weak reference costs more than a spawn can afford. So the pid of a process of this isolate enters
// only when it is encoded or registered, after which it can come back as numbers. Until then the
// process's scheduler is asked for it.

import { type Atom, WIRE } from "./atom.ts";
import type { Pid } from "./identifiers.ts";

/** What makes pids that are not yet in the table. */
export interface PidMaker {
  readonly node: Atom;
  readonly processes: ReadonlyMap<number, { readonly pid: Pid }>;
}

/** The schedulers that run in this isolate. */
export const PID_MAKERS: Set<PidMaker> = new Set();

class Entry extends WeakRef<Pid> {
  constructor(pid: Pid, readonly hash: number, public next: Entry | undefined) {
    super(pid);
  }
}

const RECENT_SLOTS = 1024;
// Fewer keys than a `Map` can hold. Pids with the same key form a chain.
const HASH_MASK = 2 ** 23 - 1;

// Most lookups end here, and never touch a weak reference.
const recent = new Array<Pid | undefined>(RECENT_SLOTS).fill(undefined);
const chains = new Map<number, Entry>();
const collected = new FinalizationRegistry<Entry>((entry) => {
  let before = chains.get(entry.hash)!;
  if (before !== entry) {
    while (before.next !== entry) before = before.next!;
    before.next = entry.next;
  } else if (entry.next !== undefined) chains.set(entry.hash, entry.next);
  else chains.delete(entry.hash);
});

function slotOf(id: number, serial: number, creation: number): number {
  return (id ^ serial << 5 ^ creation) & RECENT_SLOTS - 1;
}

function mix(hash: number, word: number): number {
  hash = Math.imul(hash ^ word, 0x85ebca6b);
  hash = Math.imul(hash ^ hash >>> 15, 0xc2b2ae35);
  return hash ^ hash >>> 13;
}

// An atom's hash is random, so a peer cannot choose pids that collide.
function hashOf(node: Atom, id: number, serial: number, creation: number): number {
  return mix(mix(mix(node[WIRE].hash, id), serial), creation) & HASH_MASK;
}

function is(pid: Pid | undefined, node: Atom, id: number, serial: number, run: number): boolean {
  return pid !== undefined && pid.id === id && pid.serial === serial && pid.creation === run &&
    pid.node === node;
}

function stored(node: Atom, id: number, serial: number, creation: number): Pid | undefined {
  for (let entry = chains.get(hashOf(node, id, serial, creation)); entry; entry = entry.next) {
    const pid = entry.deref();
    if (is(pid, node, id, serial, creation)) return recent[slotOf(id, serial, creation)] = pid;
  }
}

/** The object that stands for a pid, if there is one. */
export function knownPid(
  node: Atom,
  id: number,
  serial: number,
  creation: number,
): Pid | undefined {
  const last = recent[slotOf(id, serial, creation)];
  if (is(last, node, id, serial, creation)) return last;
  const known = stored(node, id, serial, creation);
  if (known !== undefined) return known;
  for (const maker of PID_MAKERS) {
    const pid = maker.node === node ? maker.processes.get(id)?.pid : undefined;
    if (is(pid, node, id, serial, creation)) return keepPid(pid!), pid;
  }
}

/** Has `knownPid` give this object for as long as anything holds it, unless it gives another. */
export function keepPid(pid: Pid): void {
  const { node, id, serial, creation } = pid;
  const slot = slotOf(id, serial, creation);
  if (recent[slot] === pid || stored(node, id, serial, creation) !== undefined) return;
  const hash = hashOf(node, id, serial, creation);
  const entry = new Entry(recent[slot] = pid, hash, chains.get(hash));
  chains.set(hash, entry);
  collected.register(pid, entry);
}
