// What OTP's observer asks of a node that it shows. A figure that has no meaning here is left out,
// or is zero where observer needs a number.

import process from "node:process";
import type { NodeStats } from "../../node/stats.ts";
import type { Node } from "../../node/types.ts";
import { RUNTIME } from "../../platform/runtime.ts";
import { ATOMS } from "../../process/atoms.ts";
import { answeringProcesses, spawnable } from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { atom, charlist, Pid, Port, Ref, type Term, tuple } from "../../term/mod.ts";
import { badarg, pidOf } from "../arguments.ts";
import { startAppmon } from "./applications.ts";
import {
  GROUP_TIMEOUT,
  initialCall,
  KINDS,
  moduleOf,
  ProcessDetails,
  proplist,
} from "./process.ts";
import { exposeTop } from "./top/backend.ts";

const BACKEND = atom("observer_backend");
const PROCS_INFO = atom("procs_info");
const ROWS_AT_ONCE = 10_000;
// Deno is built for 64 bits only.
const WORD_SIZE = 8;

/**
 * Lets OTP's `observer` and `etop` show a node: its System, Processes and Applications tabs, and a process's
 * details. Every peer can then read the mailboxes, the states of behaviours, and what processes say of themselves.
 *
 * @throws If the node already exposes one of the modules that observer calls, such as `erlang`.
 */
export function exposeObserver(node: Node): void {
  const details = new ProcessDetails(node);
  node.expose("erlang", {
    process_info: (pid: Term, items: Term) => details.processInfo(pid, items),
    node: (...args: Term[]) => args.length === 0 ? atom(node.name) : nodeOf(args[0]),
    is_process_alive: (pid: Term) => details.isAlive(pid),
    system_info: (item: Term) => item === atom("wordsize") ? WORD_SIZE : badarg(),
    // Observer asks this to learn which of its tabs can work, and how.
    function_exported: (module: Term, name: Term, arity: Term) =>
      module === BACKEND && name === PROCS_INFO && arity === 1,
  });
  node.expose("sys", { get_status: (pid: Term) => details.status(pid) });
  node.expose("proc_lib", { translate_initial_call: (pid: Term) => details.initialCall(pid) });
  for (const kind of KINDS) {
    const attributes = kind === "process" ? [] : proplist({ behaviour: [atom(kind)] });
    node.expose(moduleOf(kind), {
      module_info: (item: Term) => item === atom("attributes") ? attributes : badarg(),
    });
  }
  node.expose(BACKEND, {
    // etop will not start without a version, but does not read it.
    vsn: () => tuple(ATOMS.ok, charlist("beamlet")),
    sys_info: () => systemInfo(node),
    procs_info: spawnable((to: Term) => (self) => sendProcesses(self, pidOf(to))),
    etop_collect: spawnable((to: Term) => (self) => sendDump(node, self, pidOf(to))),
    fetch_stats: spawnable((to: Term, ms: Term) => (self) => sendLoad(node, self, pidOf(to), ms)),
    get_table_list: () => [],
  });
  exposeTop(node);
  node.expose("appmon_info", {
    start_link2: (_starter: Term, client: Term) =>
      tuple(ATOMS.ok, startAppmon(node, pidOf(client))),
  });
}

function nodeOf(id: Term): Term {
  return id instanceof Pid || id instanceof Ref || id instanceof Port ? id.node : badarg();
}

async function systemInfo(node: Node): Promise<unknown> {
  const stats = await node.stats({ timeout: GROUP_TIMEOUT });
  return proplist({
    otp_release: charlist(`Beamlet on ${RUNTIME.name} ${RUNTIME.version}`),
    system_architecture: charlist(`${process.arch}-${process.platform}`),
    wordsize_external: WORD_SIZE,
    logical_processors_available: navigator.hardwareConcurrency,
    schedulers: 1 + stats.groups,
    schedulers_online: 1 + stats.groups,
    schedulers_available: 1 + stats.groups - stats.busyGroups,
    total: stats.rss,
    processes: stats.heapUsed,
    uptime: stats.uptime,
    io_input: stats.bytesIn,
    io_output: stats.bytesOut,
    process_count: stats.processes,
    alloc_info: allocators(stats),
  });
}

// Observer divides by the size of all allocators, so there must be one.
function allocators({ heapUsed, heapTotal }: NodeStats): unknown {
  const heap = atom("js_heap");
  const sizes = [
    tuple(atom("blocks"), [tuple(heap, proplist({ size: heapUsed }))]),
    tuple(atom("carriers_size"), heapTotal, 0, 0),
  ];
  return [tuple(heap, [tuple(atom("instance"), 0, proplist({ mbcs: sizes }))])];
}

/** Feeds the Load Charts until any message comes. The time of schedulers is not measured. */
async function sendLoad(node: Node, self: Process, chart: Pid, interval: Term): Promise<void> {
  if (typeof interval !== "number") badarg();
  self.trapExit();
  while (await self.receive({ timeout: interval }) === undefined) {
    const { bytesIn, bytesOut, rss, heapUsed } = await node.stats({ timeout: GROUP_TIMEOUT });
    const io = tuple(...proplist({ input: bytesIn, output: bytesOut }));
    const memory = proplist({ total: rss, processes: heapUsed });
    self.send(chart, tuple(atom("stats"), 1, [], io, memory));
  }
}

/** The `etop_proc_info` records. Memory, reductions and run time are not counted for a process. */
async function processRows(self: Process): Promise<unknown[]> {
  const all = await answeringProcesses(self, GROUP_TIMEOUT);
  return all.filter(({ pid }) => pid !== self.pid).map((info) => {
    const name = info.name === undefined ? initialCall(info) : atom(info.name);
    return tuple(atom("etop_proc_info"), info.pid, 0, 0, name, 0, undefined, info.queueLength);
  });
}

// The table is drawn when this process exits.
async function sendProcesses(self: Process, collector: Pid): Promise<void> {
  const rows = await processRows(self);
  for (let at = 0; at < rows.length; at += ROWS_AT_ONCE) {
    self.send(collector, tuple(PROCS_INFO, self.pid, rows.slice(at, at + ROWS_AT_ONCE)));
  }
}

async function sendDump(node: Node, self: Process, collector: Pid): Promise<void> {
  const rows = await processRows(self);
  const { rss, heapUsed } = await node.stats({ timeout: GROUP_TIMEOUT });
  const time = Date.now();
  const now = tuple(Math.floor(time / 1e9), Math.floor(time / 1e3) % 1e6, time % 1e3 * 1e3);
  const memory = proplist({ total: rss, processes: heapUsed });
  const info = [now, rows.length, undefined, undefined, 0, [], memory, rows];
  self.send(collector, tuple(self.pid, tuple(atom("etop_info"), ...info)));
}
