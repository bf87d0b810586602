import assert from "node:assert/strict";
import { ROOT, run } from "./support/run.ts";

const SOURCE = new URL("../src/", import.meta.url);
const LAYERS = [
  ...[
    "platform",
    "base",
    "term",
    "ring",
    "net",
    "epmd",
    "protocol",
    "connection",
    "process",
    "node",
    "otp",
  ],
  ...["stage", "web", "saga", "cluster", "start_node.ts", "proxy", "compression", "cnode"],
  ...["entity", "registry", "raft", "otel", "port", "metrics", "testing", "cli"],
];
const OPTIONAL = ["entity", "saga", "raft", "proxy", "compression", "otel", "metrics", "testing"];

function* filesIn(folder: URL): Generator<URL> {
  for (const { name, isDirectory } of Deno.readDirSync(folder)) {
    if (isDirectory) yield* filesIn(new URL(`${name}/`, folder));
    else if (name.endsWith(".ts")) yield new URL(name, folder);
  }
}

const pathOf = (url: URL) => url.href.slice(SOURCE.href.length);
const layerOf = (path: string) => LAYERS.indexOf(path.split("/")[0]);

/** What each file imports, types included. A path outside `src` stays a URL. */
const IMPORTS = new Map(
  filesIn(SOURCE).map((file) => {
    const found = Deno.readTextFileSync(file).matchAll(/(?:from |import ?\(?)"(\.[^"]*\.ts)"/g);
    const urls = [...found].map(([, path]) => new URL(path, file));
    return [
      pathOf(file),
      urls.map((url) => url.href.startsWith(SOURCE.href) ? pathOf(url) : url.href),
    ];
  }),
);

function importsWhere(test: (from: string, to: string) => boolean): string[] {
  return [...IMPORTS].flatMap(([from, all]) =>
    all.filter((to) => test(from, to)).map((to) => `${from} -> ${to}`)
  );
}

Deno.test("each folder of the source imports only from those before it", () => {
  for (const file of IMPORTS.keys()) assert.notEqual(layerOf(file), -1, `${file} is in no layer`);
  assert.ok(importsWhere(() => true).length > 0);
  assert.deepEqual(importsWhere((from, to) => !IMPORTS.has(to) || layerOf(to) > layerOf(from)), []);
});

function reachedFrom(file: string): Set<string> {
  const reached = new Set(IMPORTS.get(file));
  for (const each of reached) for (const next of IMPORTS.get(each) ?? []) reached.add(next);
  return reached;
}

// A C node is the exception: one process stands for all its pids, and sees their signals first.
Deno.test("the layers above node reach the scheduler only through process/internal.ts", () => {
  const isAbove = (file: string) => layerOf(file) > layerOf("node");
  const isInside = (file: string) =>
    file.startsWith("process/") && file !== "process/internal.ts" &&
    reachedFrom(file).has("process/scheduler.ts");
  const reachers = new Set([
    ...importsWhere((from, to) => isAbove(from) && isInside(to)),
    ...IMPORTS.keys().filter((file) =>
      isAbove(file) &&
      /\.scheduler\b|\bscheduler\b[\w, ]*\}/.test(Deno.readTextFileSync(new URL(file, SOURCE)))
    ),
  ].map((found) => found.startsWith("cnode/") ? "cnode" : found));
  assert.deepEqual([...reachers], ["cnode"]);
});

/** The files in whose code, without comments and texts in double quotes, a pattern is found. */
function filesWith(pattern: RegExp): string[] {
  return [...IMPORTS.keys()].filter((file) =>
    pattern.test(
      Deno.readTextFileSync(new URL(file, SOURCE))
        .replace(/"(\\.|[^"\\\n])*"|\/\/.*|\/\*[^]*?\*\//g, ""),
    )
  );
}

Deno.test("only src/platform names the globals of Deno or Bun", () => {
  const folders = filesWith(/\b(Deno|Bun)\s*(\??\.\w|[[,)])|(typeof|=) (Deno|Bun)\b/)
    .map((file) => file.split("/")[0]);
  assert.deepEqual([...new Set(folders)], ["platform"]);
});

// `deno pack` leaves syntax as it is.
Deno.test("the source uses nothing of the language that Node.js 22 lacks", () => {
  const lacked = [
    /\busing \w+ =|DisposableStack|SuppressedError|\bTemporal\./,
    /Promise\.try|Error\.isError|RegExp\.escape|Math\.(sumPrecise|f16round)|Atomics\.pause/,
    /\.(to|from|setFrom)(Hex|Base64)\(|\.[gs]etFloat16|Float16Array|\.getOrInsert/,
  ];
  // That file asks first whether the runtime has them.
  assert.deepEqual(lacked.flatMap(filesWith), ["platform/binary.ts"]);
});

Deno.test("no import circle has more than a dozen files", () => {
  const reach = new Map(IMPORTS.keys().map((file) => [file, reachedFrom(file)]));
  const circles = [...reach].map(([file, all]) => [...all].filter((to) => reach.get(to).has(file)));
  assert.ok(circles.some((circle) => circle.includes("term/value/term_map.ts")));
  assert.deepEqual(circles.find((circle) => circle.length > 12), undefined);
});

Deno.test("no folder has more than twenty files side by side", () => {
  const folders = Map.groupBy(IMPORTS.keys(), (file) => file.replace(/[^/]*$/, ""));
  assert.deepEqual([...folders.keys()].filter((folder) => folders.get(folder).length > 20), []);
});

Deno.test("nothing but the subpath otel names OpenTelemetry's package, or imports that subpath", () => {
  const naming = IMPORTS.keys().filter((file) =>
    /"(npm:)?@opentelemetry\//.test(Deno.readTextFileSync(new URL(file, SOURCE)))
  );
  assert.deepEqual([...naming], ["otel/tracer.ts"]);
  const importers = importsWhere((from, to) => to.startsWith("otel/") && to !== from);
  assert.deepEqual(importers, ["otel/mod.ts -> otel/tracer.ts"]);
});

Deno.test("a program that imports mod.ts loads none of the optional subpaths", async () => {
  const optionalIn = async (entry: string) => {
    const { modules } = JSON.parse(await run(Deno.execPath(), ["info", "--json", ROOT + entry]));
    return OPTIONAL.filter((folder) =>
      modules.some(({ specifier }) => specifier.startsWith(`${SOURCE}${folder}/`))
    );
  };
  assert.deepEqual(await optionalIn("mod.ts"), []);
  // Nor does one of them load another, and this shows that the search can find one.
  for (const folder of OPTIONAL) {
    assert.deepEqual(await optionalIn(`src/${folder}/mod.ts`), [folder]);
  }
});
