import assert from "node:assert/strict";
import { printable, printableJson, widthOf } from "../../../src/cli/top/text.ts";
import { plainText, View } from "../../../src/cli/top/view.ts";

const HOSTILE = "\x1b]0;title\x07\x9b2J\r\n\u202e";
const row = (name, queue, rate) => ({
  ...{ pid: "<0.1.0>", name, group: 0, queue, rate, taken: 0, busy: 0, memory: null },
  ...{ status: "calling", waitsFor: name, function: null },
});
const REPORT = {
  ...{
    node: "a@b",
    time: "",
    runtime: HOSTILE,
    uptime: 0,
    processCount: 3,
    memory: 1,
    runQueue: null,
  },
  processes: [row("在庫😀e\u0301", 7, 1), row("plain", 3, 2), row(HOSTILE, 2, 3)]
    .concat(Array.from({ length: 50 }, (_, n) => row(`idle${n}`, 0, 0))),
  groups: [{
    ...{ id: 1, name: HOSTILE, processes: null, queued: null, load: null, delay: null, heap: null },
    ...{ blockedFor: 1500, blockedBy: HOSTILE },
  }],
  pools: [{ pid: "<0.2.0>", name: HOSTILE, size: 1, busy: 1, queued: 1 }],
  functions: [{ name: "長".repeat(200), group: 0, running: 1, busy: 0 }],
  connections: [{ node: HOSTILE, visible: true, rateIn: 1, rateOut: null, queuedBytes: 0 }],
  tree: [{ pid: null, name: HOSTILE, group: null, queue: null, children: [], omitted: 2 }],
};

function viewOf(...keys) {
  const view = Object.assign(new View("a@b", "queue", 100), { report: REPORT });
  for (const key of keys) {
    view.lines(80, 24, undefined);
    view.press(key);
  }
  return view;
}

const textOf = (view) => view.lines(80, 24, undefined).map(({ text }) => text).join("\n");

Deno.test("no control character of a node's reaches the terminal", () => {
  assert.equal(printable("a\x1b\x9b\u202e"), String.raw`a\x{1b}\x{9b}\x{202e}`);
  const live = viewOf().lines(200, 60, HOSTILE).map(({ text }) => text).join("");
  const plain = plainText(REPORT, "queue", 100).replaceAll("\n", "");
  for (const text of [live, plain, printableJson(REPORT)]) assert.doesNotMatch(text, /\p{C}/u);
  assert.deepEqual(JSON.parse(printableJson(REPORT)), REPORT);
});

Deno.test("wide and combining characters keep the columns in line", () => {
  const [, , , wide, plain] = plainText(REPORT, "queue", 2).split("\n");
  assert.match(wide, /^在庫😀e\u0301 {2}<0/);
  assert.match(plain, /^plain {4}<0/);
});

Deno.test("the view fills a screen of any size, and no more", () => {
  for (const [columns, rows] of [[1, 1], [9, 3], [41, 12], [80, 24], [200, 90]]) {
    for (const key of "apgofct") {
      const lines = viewOf(key).lines(columns, rows, "why ".repeat(80));
      assert.equal(lines.length, rows);
      for (const { text } of lines) assert.ok(widthOf(text) <= columns, text);
    }
  }
  const headings = /^PROCESS[^]*^GROUP[^]*^POOL[^]*^FUNCTION[^]*^CONNECTION[^]*^SUPERVISION/m;
  assert.match(textOf(viewOf()), headings);
});

Deno.test("keys choose a table, sort it and scroll it", () => {
  assert.match(textOf(viewOf()), /^PROCESS.*\n在庫.*\nplain/m);
  assert.match(textOf(viewOf("r")), /^PROCESS.*\n\\x.*\nplain/m);
  assert.doesNotMatch(textOf(viewOf("g")), /PROCESS/);
  assert.match(textOf(viewOf("g", "a")), /PROCESS/);
  assert.match(textOf(viewOf("p", "down")), /^PROCESS 2-21\/53.*\nplain/m);
  assert.match(textOf(viewOf("p", "end", "up")), /^PROCESS 33-52\/53/m);
});
