// One scrape. What the nodes of a program share, it gives once and without the label `node`.

import process from "node:process";
import type { Counters } from "../connection/counters.ts";
import { CALL_BOUNDS, OUTCOMES, poolCountsOf } from "../connection/pool/counters.ts";
import type { Isolate } from "../node/isolates.ts";
import { HostedNode } from "../node/node.ts";
import type { NodeStats } from "../node/stats.ts";
import { directoryOf } from "../process/internal.ts";
import { Exposition, type Labels } from "./exposition.ts";
import { PATIENCE, Probe, Seats } from "./probe.ts";

const GROUP_SEATS = new WeakMap<HostedNode, Seats>();
const CONNECTION_SEATS = new Seats();

const seconds = (milliseconds: number): number => Math.round(milliseconds * 1000) / 1e6;

/** The metrics of some nodes, as text. */
export async function collect(nodes: HostedNode[]): Promise<string> {
  const stats = await Promise.all(nodes.map(ask));
  const out = new Exposition();
  let shared: Isolate[] | undefined;
  nodes.forEach((node, at) => {
    // Listed anew, since a group that has died meanwhile has not answered, but is not blocked.
    const isolates = HostedNode.isolatesOf(node);
    const labels = { node: node.name };
    out.add("node_up", labels, isolates ? 1 : 0);
    if (isolates === undefined) return;
    shared ??= isolates;
    addStats(out, labels, stats[at]!);
    const { counters } = directoryOf(HostedNode.selfOf(node));
    addPools(out, labels, counters, isolates);
    addRestarts(out, labels, counters);
    if (!GROUP_SEATS.has(node)) GROUP_SEATS.set(node, new Seats());
    addWorkers(
      out,
      labels,
      GROUP_SEATS.get(node)!,
      isolates.filter(({ kind }) => kind === "group"),
    );
  });
  if (shared) addShared(out, shared);
  const { user, system } = process.cpuUsage();
  out.add("cpu_seconds_total", {}, (user + system) / 1e6);
  out.add("resident_memory_bytes", {}, process.memoryUsage.rss());
  return String(out);
}

/** Asks all of a node's isolates at once. A node that has closed gives undefined. */
async function ask(node: HostedNode): Promise<NodeStats | undefined> {
  const probes = HostedNode.isolatesOf(node)?.map((isolate) => Probe.of(isolate).ask(isolate));
  try {
    return (await Promise.all([node.stats({ timeout: PATIENCE }), ...probes ?? []]))[0];
  } catch (error) {
    if (HostedNode.isolatesOf(node)) throw error;
  }
}

function addStats(out: Exposition, labels: Labels, stats: NodeStats): void {
  out.add("node_uptime_seconds", labels, seconds(stats.uptime));
  out.add("processes", labels, stats.processes);
  out.add("groups", labels, stats.groups);
  out.add("connections", labels, stats.connections);
  out.add("queued_messages", labels, stats.queuedMessages);
  out.add("queued_bytes", labels, stats.queuedBytes);
  out.add("received_messages_total", labels, stats.messagesIn);
  out.add("sent_messages_total", labels, stats.messagesOut);
  out.add("received_bytes_total", labels, stats.bytesIn);
  out.add("sent_bytes_total", labels, stats.bytesOut);
}

const NO_POOL = { size: 0, idle: 0, busy: 0, queued: 0, maxQueued: 0 };

function addPools(out: Exposition, node: Labels, { pools }: Counters, isolates: Isolate[]): void {
  const addGauges = (labels: Labels, gauges: typeof NO_POOL): void => {
    out.add("pool_size", labels, gauges.size);
    out.add("pool_workers", { ...labels, state: "idle" }, gauges.idle);
    out.add("pool_workers", { ...labels, state: "busy" }, gauges.busy);
    out.add("pool_queued_calls", labels, gauges.queued);
    out.add("pool_max_queued_calls", labels, gauges.maxQueued);
  };
  for (const { names: [pool], counts } of pools.read()) {
    const labels = { ...node, pool };
    const { outcomes, buckets, callTime, waitTime, restarts } = poolCountsOf(counts);
    addGauges(labels, NO_POOL);
    OUTCOMES.forEach((outcome, at) => {
      out.add("pool_calls_total", { ...labels, outcome }, outcomes[at]);
    });
    const times = { bounds: CALL_BOUNDS.map(seconds), counts: buckets, sum: seconds(callTime) };
    out.addHistogram("pool_call_duration_seconds", labels, times);
    out.add("pool_wait_seconds_total", labels, seconds(waitTime));
    out.add("pool_worker_restarts_total", labels, restarts);
  }
  for (const gauges of isolates.flatMap((isolate) => Probe.of(isolate).reading?.pools ?? [])) {
    addGauges({ ...node, pool: pools.namesOf(gauges.row)[0] }, gauges);
  }
}

function addRestarts(out: Exposition, node: Labels, { supervisors, groups }: Counters): void {
  for (const { names: [supervisor, child], counts: [restarts] } of supervisors.read()) {
    out.add("supervisor_restarts_total", { ...node, supervisor, child }, restarts);
  }
  for (const { names: [group], counts: [restarts] } of groups.read()) {
    out.add("group_restarts_total", { ...node, group }, restarts);
  }
}

function addShared(out: Exposition, [main, ...others]: Isolate[]): void {
  const probe = Probe.of(main);
  addIsolate(out, { isolate: main.kind }, probe, probe.reading!.busyTime);
  addWorkers(out, {}, CONNECTION_SEATS, others.filter(({ kind }) => kind === "connections"));
}

function addWorkers(out: Exposition, node: Labels, seats: Seats, isolates: Isolate[]): void {
  for (const { isolate, index, busyTime } of seats.take(isolates)) {
    const labels = { ...node, isolate: isolate.kind, group: isolate.name, index: String(index) };
    addIsolate(out, labels, Probe.of(isolate), busyTime);
  }
}

function addIsolate(out: Exposition, labels: Labels, probe: Probe, busyTime: number): void {
  const { reading, blockedFor } = probe;
  out.add("event_loop_blocked", labels, blockedFor > 0 ? 1 : 0);
  out.add("event_loop_delay_seconds", labels, seconds(Math.max(blockedFor, reading?.delay ?? 0)));
  out.add("event_loop_busy_seconds_total", labels, seconds(busyTime));
  if (reading) out.add("heap_used_bytes", labels, reading.heapUsed);
}
