// The parts of a report, each as a table of text.

import { type Branch, type Order, ranked } from "../../cluster/observer/top/snapshot.ts";
import { isBeam, type Report } from "./sampler.ts";
import { bytes, count, duration, fit, percent, printable, widthOf } from "./text.ts";

const GAP = "  ";
const NARROWEST = 8;
const BUSY = 0.5;
const LATE = 100;
const BACKLOG = 256 * 1024;

/** How a line stands out. */
export type Tone = "title" | "heading" | "warning" | "alarm";

/** One line of printable text. */
export interface Line {
  text: string;
  tone?: Tone;
}

/** Cells of the node's own text, under their headings. A heading that begins with > is for figures. */
export interface Table {
  headings: string[];
  rows: { cells: string[]; tone?: Tone }[];
}

/** The names of the tables, in the order in which they are shown. */
export const TABLES = ["processes", "groups", "pools", "functions", "connections", "tree"] as const;
/** One of those. */
export type TableName = typeof TABLES[number];

function toneOf(isAlarm: boolean, isWarning: boolean): Tone | undefined {
  return isAlarm ? "alarm" : isWarning ? "warning" : undefined;
}

function processes(report: Report, order: Order, limit: number): Table {
  const beam = isBeam(report);
  const figures = beam
    ? [">QUEUE", ">REDS/S", ">MEMORY"]
    : [">GROUP", ">QUEUE", ">IN/S", ">OUT/S", ">BUSY"];
  return {
    headings: ["PROCESS", "PID", ...figures, "STATUS"],
    rows: ranked(report.processes, order, limit).map((row) => {
      const { name, pid, group, queue, rate, taken, busy, memory, status, waitsFor } = row;
      const figures = beam
        ? [count(queue), count(rate), bytes(memory)]
        : [count(group), count(queue), count(rate), count(taken), percent(busy)];
      const where = row.function === null ? "" : ` in ${row.function}`;
      const doing = status === "calling" ? `calling ${waitsFor}` : status + where;
      const tone = toneOf(status === "blocking", (queue ?? 0) > 0 || (busy ?? 0) >= BUSY);
      return { cells: [name ?? "-", pid, ...figures, doing], tone };
    }),
  };
}

function groups({ groups }: Report): Table {
  // On a short screen, the groups that are cut off must be those with nothing wrong.
  const sorted = groups.toSorted((a, b) =>
    Number(a.blockedFor === null) - Number(b.blockedFor === null)
  );
  return {
    headings: ["GROUP", ">PROCS", ">QUEUED", ">LOAD", ">DELAY", ">HEAP", "STATUS"],
    rows: sorted.map(
      ({ id, name, processes, queued, load, delay, heap, blockedFor, blockedBy }) => {
        const by = blockedBy === null ? "" : ` by ${blockedBy}`;
        const status = blockedFor === null ? "ok" : `blocked ${duration(blockedFor)}${by}`;
        const figures = [
          count(processes),
          count(queued),
          percent(load),
          duration(delay),
          bytes(heap),
        ];
        const tone = toneOf(blockedFor !== null, (delay ?? 0) >= LATE);
        return { cells: [`${id} ${name}`, ...figures, status], tone };
      },
    ),
  };
}

function pools({ pools }: Report): Table {
  return {
    headings: ["POOL", "PID", ">SIZE", ">BUSY", ">QUEUED", "STATUS"],
    rows: pools.toSorted((a, b) => b.queued - a.queued).map((
      { name, pid, size, busy, queued },
    ) => ({
      cells: [
        name ?? "-",
        pid,
        ...[size, busy, queued].map(count),
        queued > 0 ? "saturated" : "ok",
      ],
      tone: toneOf(false, queued > 0),
    })),
  };
}

function functions({ functions }: Report): Table {
  return {
    headings: ["FUNCTION", ">GROUP", ">RUNNING", ">BUSY"],
    rows: functions.map(({ name, group, running, busy }) => ({
      cells: [name, count(group), count(running), percent(busy)],
      tone: toneOf(false, busy >= BUSY),
    })),
  };
}

function connections({ connections }: Report): Table {
  const backlog = (unsent: number | null): number => Math.floor((unsent ?? 0) / BACKLOG);
  const sorted = connections.toSorted((a, b) =>
    backlog(b.queuedBytes) - backlog(a.queuedBytes) || a.node.localeCompare(b.node)
  );
  return {
    headings: ["CONNECTION", "TYPE", ">IN/S", ">OUT/S", ">UNSENT"],
    rows: sorted.map(({ node, visible, rateIn, rateOut, queuedBytes }) => ({
      cells: [node, visible ? "visible" : "hidden", ...[rateIn, rateOut, queuedBytes].map(bytes)],
      tone: toneOf(false, backlog(queuedBytes) > 0),
    })),
  };
}

function tree(report: Report): Table {
  const rows: Table["rows"] = [];
  const hasGroups = !isBeam(report);
  const add = (branch: Branch, own: string, below: string): void => {
    const { name, pid, group, queue, children, omitted } = branch;
    const figures = [...hasGroups ? [group] : [], queue].map(count);
    const tone = toneOf(false, (queue ?? 0) > 0);
    rows.push({ cells: [own + (name ?? "-"), pid ?? "not running", ...figures], tone });
    children.forEach((child, at) => {
      const isLast = at === children.length - 1 && omitted === 0;
      add(child, below + (isLast ? "└ " : "├ "), below + (isLast ? "  " : "│ "));
    });
    if (omitted > 0) rows.push({ cells: [`${below}└ and ${omitted} more`] });
  };
  for (const root of report.tree) add(root, "", "");
  return { headings: ["SUPERVISION TREE", "PID", ...hasGroups ? [">GROUP"] : [], ">QUEUE"], rows };
}

/** One table of a report. `order` and `limit` are for the processes. */
export function tableOf(name: TableName, report: Report, order: Order, limit: number): Table {
  const make = { processes, groups, pools, functions, connections, tree }[name];
  return make(report, order, limit);
}

/** A table's heading and rows within a width. Columns of text give way, the widest first. */
export function linesOf({ headings, rows }: Table, width: number): Line[] {
  const isFigure = headings.map((heading) => heading.startsWith(">"));
  const all = [
    { cells: headings.map((heading) => heading.replace(">", "")), tone: "heading" as const },
    ...rows.map(({ cells, tone }) => ({ cells: cells.map(printable), tone })),
  ];
  const widths = headings.map((_, at) =>
    all.reduce((most, { cells }) => Math.max(most, widthOf(cells[at] ?? "")), 0)
  );
  const total = widths.reduce((sum, each) => sum + each + GAP.length, -GAP.length);
  for (let excess = total - width; excess > 0; excess--) {
    const yielding = widths.map((each, at) => isFigure[at] || headings[at] === "PID" ? 0 : each);
    const widest = Math.max(...yielding);
    if (widest <= NARROWEST) break;
    widths[yielding.indexOf(widest)]--;
  }
  return all.map(({ cells, tone }) => ({
    text: cells.map((cell, at) => fit(cell, widths[at], isFigure[at])).join(GAP).trimEnd(),
    tone,
  }));
}
