// Samples a BEAM with OTP's own functions. No code is loaded there, and no process is sent a message:
// `process_info` is answered by the runtime, even for a process that is stuck.

import { labelOf } from "../../cluster/observer/process.ts";
import { leading, type ProcessRow, type Snapshot } from "../../cluster/observer/top/snapshot.ts";
import { ATOMS } from "../../process/atoms.ts";
import { RpcError } from "../../process/errors.ts";
import { elementsOf, toAtom } from "../../term/internal.ts";
import { atom, chardataToText, charlist, equals, Pid, Port, type Term } from "../../term/mod.ts";
import { type Beam, functionName, type Info, nameIn, numberOf } from "./beam_calls.ts";
import { treeOf } from "./beam_tree.ts";

const DETAILS = ["registered_name", "initial_call", "memory", "current_function"];
const COUNTERS = ["recv_oct", "send_oct", "send_pend"] as const;
const INET_DRIVER = charlist("tcp_inet");

/** Gives null if the function raises, as `erlang:memory` does when an allocator is off. */
function orNull(error: unknown): null {
  if (error instanceof RpcError && error.kind === "error") return null;
  throw error;
}

/** Takes the samples of one connection to a BEAM. */
export class BeamSampler {
  readonly #beam: Beam;
  // The reductions of each process, and when they were read.
  #last: Map<Pid, [count: number, at: number]> | undefined;
  #startedAt = 0;

  constructor(beam: Beam) {
    this.#beam = beam;
  }

  /** A snapshot with the first `limit` processes by each measure. The first has no rates. */
  async sample(limit: number): Promise<Snapshot> {
    const beam = this.#beam;
    const all = await this.#scan();
    const processes = await this.#describe(leading(all, limit));
    const [tree, connections, release, clock, start, memory, runQueue] = await Promise
      .all([
        treeOf(beam),
        this.#connections(),
        beam.apply("erlang", "system_info", atom("otp_release")),
        beam.apply("erlang", "monotonic_time"),
        beam.apply("erlang", "system_info", atom("start_time")),
        beam.apply("erlang", "memory", atom("total")).catch(orNull),
        beam.apply("erlang", "statistics", atom("total_run_queue_lengths")),
      ]);
    // `statistics(wall_clock)` would reset a counter that the node's own code may be using.
    const elapsed = BigInt(clock as number | bigint) - BigInt(start as number | bigint);
    const units = [atom("native"), atom("millisecond")];
    const uptime = await beam.apply("erlang", "convert_time_unit", elapsed, ...units);
    return {
      runtime: `OTP ${chardataToText(release)}`,
      uptime: Number(uptime),
      processCount: all.length,
      memory: numberOf(memory),
      runQueue: numberOf(runQueue),
      processes,
      groups: [],
      pools: [],
      functions: [],
      connections,
      tree,
    };
  }

  /** Reads two numbers of every process. */
  async #scan(): Promise<Scanned[]> {
    const pids = await this.#beam.apply("erlang", "processes") as Pid[];
    const [last, next] = [this.#last, new Map<Pid, [number, number]>()];
    const rows: Scanned[] = [];
    const items = [atom("message_queue_len"), atom("reductions")];
    const previous = this.#startedAt;
    this.#startedAt = performance.now();
    for await (const [some, answers] of this.#beam.zip("erlang", "process_info", pids, items)) {
      const now = performance.now();
      answers.forEach((answer, index) => {
        if (!Array.isArray(answer)) return;
        const pid = some[index] as Pid;
        const [queue, count] = answer.map((pair) => Number(elementsOf(pair)[1]));
        // A process that is new has done all its work since the last scan.
        const [before, at] = last?.get(pid) ?? [0, previous];
        const rate = last ? (count - before) * 1000 / Math.max(now - at, 1) : 0;
        next.set(pid, [count, now]);
        rows.push({ pid, queue, rate, busy: null, status: "" });
      });
    }
    this.#last = next;
    return rows;
  }

  async #describe(rows: Scanned[]): Promise<ProcessRow[]> {
    const beam = this.#beam;
    const pids = rows.map(({ pid }) => pid);
    // A process runs in order to give its other details, so its status is read before them.
    const statuses = await beam.info(pids, ["status"]);
    const [infos, calls] = await Promise.all([beam.info(pids, DETAILS), beam.initialCalls(pids)]);
    const callees = await this.#callees(
      pids.filter((pid) => functionName(infos.get(pid)?.current_function) === "gen:do_call/4"),
    );
    return rows.flatMap(({ pid, queue, rate }) => {
      const info = infos.get(pid);
      if (info === undefined) return [];
      const waitsFor = callees.get(pid) ?? null;
      return {
        pid: labelOf(pid),
        name: nameIn(info, calls.get(pid)),
        group: null,
        queue,
        rate,
        taken: null,
        busy: null,
        memory: numberOf(info.memory),
        status: waitsFor === null ? toAtom(statuses.get(pid)?.status)?.name ?? "" : "calling",
        waitsFor,
        function: functionName(info.current_function),
      };
    });
  }

  /** A caller monitors whom it calls. If it monitors others too, there is no telling which it is. */
  async #callees(callers: Pid[]): Promise<Map<Pid, string>> {
    const targets = new Map<Pid, Term>();
    for (const [pid, { monitors }] of await this.#beam.info(callers, ["monitors"])) {
      const [first, ...others] = monitors as Term[];
      if (first !== undefined && others.length === 0) targets.set(pid, elementsOf(first)[1]);
    }
    const local = [...targets.values()].filter((to) => this.#beam.owns(to));
    const names: Map<Term, Info> = await this.#beam.info(local, ["registered_name"]);
    const label = (to: Term): string => {
      if (this.#beam.owns(to)) return toAtom(names.get(to)?.registered_name)?.name ?? labelOf(to);
      if (to instanceof Pid) return String(to);
      return elementsOf(to).map((part) => toAtom(part)?.name).join(" on ");
    };
    return new Map([...targets].map(([pid, to]) => [pid, label(to)]));
  }

  /** A connection over TLS is run by a process, which has no counters to read. */
  async #connections(): Promise<Snapshot["connections"]> {
    const beam = this.#beam;
    const [controllers, visible] = await Promise.all([
      beam.apply("erlang", "system_info", atom("dist_ctrl")),
      beam.apply("erlang", "nodes"),
    ]) as Term[][];
    const pairs = controllers.map(elementsOf);
    const ports = pairs.map(([, port]) => port).filter((port) => port instanceof Port);
    const drivers = await beam.map("erlang", "port_info", ports, atom("name"));
    // Another driver could take inet's request for something else.
    const sockets = ports.filter((_, at) => equals(elementsOf(drivers[at])[1] ?? [], INET_DRIVER));
    const stats = await beam.map("inet", "getstat", sockets, COUNTERS.map((name) => atom(name)));
    return pairs.map(([node, port]) => {
      const [tag, counters] = elementsOf(stats[sockets.indexOf(port as Port)]);
      const figure = (name: typeof COUNTERS[number]): number | null => {
        const pairs = tag === ATOMS.ok ? (counters as Term[]).map(elementsOf) : [];
        return numberOf(pairs.find(([key]) => key === atom(name))?.[1]);
      };
      return {
        node: toAtom(node)?.name ?? "",
        visible: visible.includes(node),
        bytesIn: figure("recv_oct"),
        bytesOut: figure("send_oct"),
        queuedBytes: figure("send_pend"),
      };
    });
  }
}

type Scanned = Pick<ProcessRow, "queue" | "rate" | "busy" | "status"> & { pid: Pid };
