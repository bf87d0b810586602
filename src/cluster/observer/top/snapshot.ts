// What `beamlet top` shows of a node at one moment. A Beamlet node sends it in this form, the command
// builds it for a BEAM, and `--json` prints it. Null stands for what a node does not have or know.

import { type Infer, type Schema, schema as s } from "../../../term/mod.ts";

/** The module of `sample(Limit, Interval)`, which gives a snapshot. */
export const TOP_MODULE = "beamlet_top";
/** The most processes that can be asked for. */
export const MOST_ROWS = 10_000;
/** The longest time between two samples, in milliseconds. */
export const LONGEST_INTERVAL = 60_000;
/** The most processes in a tree, the most children listed of each, and the most levels. */
export const MOST_BRANCHES = 2000, MOST_CHILDREN = 100, DEEPEST = 50;

const text = s.nullable(s.text);
const figure = s.nullable(s.number);

const PROCESS = s.map({
  pid: s.text,
  name: text,
  group: figure,
  queue: figure,
  rate: figure,
  taken: figure,
  busy: figure,
  memory: figure,
  status: s.text,
  waitsFor: text,
  function: text,
});

/** A process in the supervision tree. `omitted` counts the children that are not listed. */
export interface Branch {
  pid: string | null;
  name: string | null;
  group: number | null;
  queue: number | null;
  children: Branch[];
  omitted: number;
}

const BRANCH: Schema<Branch> = s.map({
  pid: text,
  name: text,
  group: figure,
  queue: figure,
  children: s.list(s.lazy(() => BRANCH)),
  omitted: s.number,
});

/** The form of a snapshot. docs/interop/cli.md describes its fields. */
export const SNAPSHOT = s.map({
  runtime: s.text,
  uptime: s.number,
  processCount: s.number,
  memory: figure,
  runQueue: figure,
  processes: s.list(PROCESS),
  groups: s.list(s.map({
    id: s.number,
    name: s.text,
    processes: figure,
    queued: figure,
    load: figure,
    delay: figure,
    heap: figure,
    blockedFor: figure,
    blockedBy: text,
  })),
  pools: s.list(s.map({
    pid: s.text,
    name: text,
    size: s.number,
    busy: s.number,
    queued: s.number,
  })),
  functions: s.list(s.map({ name: s.text, group: s.number, running: s.number, busy: s.number })),
  connections: s.list(s.map({
    node: s.text,
    visible: s.boolean,
    bytesIn: figure,
    bytesOut: figure,
    queuedBytes: figure,
  })),
  tree: s.list(BRANCH),
});

/** A node at one moment. */
export type Snapshot = Infer<typeof SNAPSHOT>;
/** One of its processes. */
export type ProcessRow = Infer<typeof PROCESS>;

/** The measures that processes can be sorted by. */
export const ORDERS = ["queue", "rate", "busy"] as const;
/** One of those. */
export type Order = typeof ORDERS[number];

/** The first `limit` processes by a measure, and then by the others. One that blocks its group leads. */
export function ranked<Row extends Pick<ProcessRow, Order | "status">>(
  rows: Row[],
  order: Order,
  limit: number,
): Row[] {
  const blocks = ({ status }: Row): number => Number(status === "blocking");
  const by = (key: Order, a: Row, b: Row): number => (b[key] ?? 0) - (a[key] ?? 0);
  return rows.toSorted((a, b) =>
    blocks(b) - blocks(a) || by(order, a, b) || by("queue", a, b) || by("busy", a, b) ||
    by("rate", a, b)
  ).slice(0, limit);
}

/** The processes that are among the first `limit` by any measure. */
export function leading<Row extends Pick<ProcessRow, Order | "status">>(
  rows: Row[],
  limit: number,
): Row[] {
  return [...new Set(ORDERS.flatMap((order) => ranked(rows, order, limit)))];
}
