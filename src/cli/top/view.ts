// Lays a report out: as plain text, or on a screen of a given size under the control of keys.

import type { Order } from "../../cluster/observer/top/snapshot.ts";
import type { Report } from "./sampler.ts";
import { type Line, linesOf, type Table, type TableName, tableOf, TABLES } from "./tables.ts";
import { bytes, cut, duration, printable, widthOf } from "./text.ts";

const SORT_KEYS = new Map<string, Order>([["m", "queue"], ["r", "rate"], ["b", "busy"]]);
const TABLE_KEYS = new Map(TABLES.map((name) => [name === "pools" ? "o" : name[0], name]));
const KEYS = "q:quit a:all p:procs g:groups o:pools f:funs c:conns t:tree m/r/b:sort";

function titleOf({ node, runtime, uptime, processCount, memory, runQueue }: Report): string {
  const figures = [
    `up ${duration(uptime)}`,
    `${processCount} processes`,
    `memory ${bytes(memory)}`,
  ];
  if (runQueue !== null) figures.push(`run queue ${runQueue}`);
  return printable([node, runtime, ...figures].join("  "));
}

function filledTables(report: Report, order: Order, limit: number): Table[] {
  return TABLES.map((name) => tableOf(name, report, order, limit))
    .filter(({ rows }) => rows.length > 0);
}

/** A report as text, in which nothing is cut. */
export function plainText(report: Report, order: Order, limit: number): string {
  const tables = filledTables(report, order, limit)
    .map((table) => linesOf(table, Infinity).map(({ text }) => text).join("\n"));
  return [`${titleOf(report)}  ${report.time}`, ...tables].join("\n\n");
}

/** Deals lines out to tables in turn, two to the first. Each costs a heading and a gap besides. */
function share(wanted: number[], lines: number): number[] {
  const given = wanted.map(() => 0);
  for (let before = NaN; before !== lines;) {
    before = lines;
    for (const at of [0, ...wanted.keys()]) {
      const cost = given[at] === 0 ? 3 : 1;
      if (!(given[at] < wanted[at]) || cost > lines) continue;
      given[at]++;
      lines -= cost;
    }
  }
  return given;
}

function wrapped(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && widthOf(longer) <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

/** What the live view shows. */
export class View {
  report: Report | undefined;
  #only: TableName | undefined;
  #scrolled = 0;
  #page = 1;

  constructor(readonly peer: string, public order: Order, readonly limit: number) {}

  /** Takes a key, by readline's name for it. */
  press(key: string): void {
    const moves = { up: -1, down: 1, pageup: -this.#page, pagedown: this.#page, end: Infinity };
    if (Object.hasOwn(moves, key)) {
      this.#only ??= "processes";
      this.#scrolled = Math.max(0, this.#scrolled + moves[key as keyof typeof moves]);
      return;
    }
    if (key === "a" || TABLE_KEYS.has(key)) this.#only = TABLE_KEYS.get(key);
    else if (SORT_KEYS.has(key)) this.order = SORT_KEYS.get(key)!;
    else if (key !== "home") return;
    this.#scrolled = 0;
  }

  /** Exactly `rows` lines, none wider than `columns`. `trouble` says why the report is not new. */
  lines(columns: number, rows: number, trouble: string | undefined): Line[] {
    const { report } = this;
    const top: Line[] = [
      { text: report ? titleOf(report) : printable(this.peer), tone: "title" },
      ...wrapped(printable(trouble ?? ""), columns).slice(0, trouble ? 3 : 0)
        .map((text): Line => ({ text, tone: "alarm" })),
    ];
    const room = Math.max(0, rows - top.length - 1);
    const body = report === undefined
      ? []
      : this.#only
      ? this.#one(tableOf(this.#only, report, this.order, this.limit), columns, room)
      : this.#all(report, columns, room);
    while (body.length < room) body.push({ text: "" });
    const keys = { text: `${KEYS} by ${this.order}` };
    return [...top, ...body.slice(0, room), keys].slice(0, rows)
      .map(({ text, tone }: Line) => ({ text: cut(text, columns), tone }));
  }

  #one({ headings, rows }: Table, columns: number, room: number): Line[] {
    this.#page = Math.max(1, room - 2);
    const from = this.#scrolled = Math.max(0, Math.min(this.#scrolled, rows.length - this.#page));
    return section({ headings, rows }, from, this.#page, columns);
  }

  #all(report: Report, columns: number, room: number): Line[] {
    const tables = filledTables(report, this.order, this.limit);
    const shares = share(tables.map(({ rows }) => rows.length), room);
    return tables.flatMap((table, at) => shares[at] ? section(table, 0, shares[at], columns) : []);
  }
}

/** A gap, the heading and some rows. The heading says which, if they are not all. */
function section({ headings, rows }: Table, from: number, most: number, columns: number): Line[] {
  const shown = rows.slice(from, from + most);
  const part = shown.length < rows.length
    ? ` ${from + 1}-${from + shown.length}/${rows.length}`
    : "";
  const table = { headings: headings.with(0, headings[0] + part), rows: shown };
  return [{ text: "" }, ...linesOf(table, columns)];
}
