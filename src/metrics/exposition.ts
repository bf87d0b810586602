// Prometheus's text format, and the metrics that are written in it.

/** The media type of the text. */
export const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** Each metric's name after `beamlet_`, its type and its help, in the order of writing. */
// deno-fmt-ignore
const METRICS = {
  node_up: ["gauge", "1 while the node runs, and 0 once it has closed."],
  node_uptime_seconds: ["gauge", "Time since the node started."],
  processes: ["gauge", "Processes that are alive."],
  groups: ["gauge", "Groups that run."],
  connections: ["gauge", "Nodes that are connected."],
  queued_messages: ["gauge", "Messages that wait in mailboxes."],
  queued_bytes: ["gauge", "Bytes that wait to leave for other nodes."],
  received_messages_total: ["counter", "Messages and other signals from other nodes."],
  sent_messages_total: ["counter", "Messages and other signals to other nodes."],
  received_bytes_total: ["counter", "Bytes of the signals from other nodes."],
  sent_bytes_total: ["counter", "Bytes of the signals to other nodes."],
  pool_size: ["gauge", "Workers that the pool should have."],
  pool_workers: ["gauge", "Workers that are idle or busy."],
  pool_queued_calls: ["gauge", "Calls that wait in the pool's queue."],
  pool_max_queued_calls: ["gauge", "Calls that the pool's queue can hold."],
  pool_calls_total: ["counter", "Calls and casts that have ended, by how."],
  pool_call_duration_seconds: ["histogram", "Time from a worker's getting a call to its answer or timeout."],
  pool_wait_seconds_total: ["counter", "Time that calls have waited for a worker."],
  pool_worker_restarts_total: ["counter", "Workers that have died or been killed, to be replaced."],
  supervisor_restarts_total: ["counter", "Restarts, by the child that caused them."],
  group_restarts_total: ["counter", "Starts of a group after its worker had died."],
  event_loop_blocked: ["gauge", "1 if the isolate has not answered for a second, and otherwise 0."],
  event_loop_delay_seconds: ["gauge", "Longest delay of the event loop within the last minute, or the block that goes on."],
  event_loop_busy_seconds_total: ["counter", "Processor time of the isolate's thread."],
  heap_used_bytes: ["gauge", "Bytes in use on the isolate's JavaScript heap."],
  resident_memory_bytes: ["gauge", "Resident memory of the whole program."],
  cpu_seconds_total: ["counter", "Processor time of the whole program."],
} as const;

/** The name of a metric, after `beamlet_`. */
export type Metric = keyof typeof METRICS;

/** The labels of a series. An empty one is left out, which means the same to Prometheus. */
export type Labels = Readonly<Record<string, string>>;

/** The samples of one scrape. Those with the same name and labels are summed, so none is there twice. */
export class Exposition {
  readonly #samples = new Map<Metric, Map<string, number>>();

  /** Adds to a counter or a gauge. */
  add(metric: Metric, labels: Labels, value: number): void {
    this.#add(metric, "", labels, value);
  }

  /** Adds to a histogram. No count includes those before it, and the last bound is `Infinity`. */
  addHistogram(
    metric: Metric,
    labels: Labels,
    { bounds, counts, sum }: { bounds: readonly number[]; counts: readonly number[]; sum: number },
  ): void {
    let total = 0;
    bounds.forEach((bound, at) => {
      this.#add(metric, "_bucket", { ...labels, le: numberText(bound) }, total += counts[at]);
    });
    this.#add(metric, "_sum", labels, sum);
    this.#add(metric, "_count", labels, total);
  }

  #add(metric: Metric, suffix: string, labels: Labels, value: number): void {
    const samples = this.#samples.get(metric) ?? new Map<string, number>();
    const series = `beamlet_${metric}${suffix}${labelsText(labels)}`;
    this.#samples.set(metric, samples.set(series, (samples.get(series) ?? 0) + value));
  }

  toString(): string {
    const lines = [];
    for (const [metric, [type, help]] of Object.entries(METRICS)) {
      const samples = this.#samples.get(metric as Metric);
      if (samples === undefined) continue;
      lines.push(`# HELP beamlet_${metric} ${help}\n# TYPE beamlet_${metric} ${type}\n`);
      for (const [series, value] of samples) lines.push(`${series} ${numberText(value)}\n`);
    }
    return lines.join("");
  }
}

function labelsText(labels: Labels): string {
  const pairs = Object.entries(labels).filter(([, value]) => value !== "")
    .map(([name, value]) => `${name}="${escaped(value)}"`);
  return pairs.length > 0 ? `{${pairs.join(",")}}` : "";
}

// The text is sent as UTF-8, in which lone surrogates would all become the same character.
function escaped(value: string): string {
  return value.toWellFormed().replace(/["\\]/g, "\\$&")
    .replaceAll("\n", "\\n");
}

function numberText(value: number): string {
  return value === Infinity ? "+Inf" : String(value);
}
