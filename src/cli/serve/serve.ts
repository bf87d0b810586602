// `beamlet serve`: a node whose only job is to run the functions of a module, or of a folder of them.

import { stat } from "node:fs/promises";
import { basename, parse, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { LONGEST_TIMER } from "../../base/deadline.ts";
import type { Use } from "../../base/resources.ts";
import { codeOf, messageOf } from "../../base/values.ts";
import { exposeObserver } from "../../cluster/observer/observer.ts";
import { MIN_HEAP } from "../../node/group.ts";
import type { Node } from "../../node/types.ts";
import { ISOLATIONS, MAX_GROUPS } from "../../otp/pool/expose.ts";
import { addSignalListener } from "../../platform/signals.ts";
import { isLongName } from "../../protocol/node_name.ts";
import { startNode } from "../../start_node.ts";
import { atom, formatTerm } from "../../term/mod.ts";
import { type Command, UsageError } from "../command.ts";
import { nodeName, readArguments, wholeNumber } from "../flags.ts";
import { NODE_FLAGS, readTls, TLS_HELP } from "../tls_flags.ts";
import { Broker } from "./broker.ts";
import { ExposedModule } from "./exposed.ts";
import { metricsAddress, serveMetrics } from "./metrics.ts";
import { watchSources } from "./watch.ts";
import { childWorker, groupWorker } from "./workers.ts";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

const FLAGS = {
  as: { type: "string" },
  workers: { type: "string" },
  isolation: { type: "string" },
  "max-heap": { type: "string" },
  metrics: { type: "string" },
  watch: { type: "boolean" },
  observer: { type: "boolean" },
  "allow-eval": { type: "boolean" },
  "log-to": { type: "string" },
  ...NODE_FLAGS,
} as const;

/** Serves a module's functions to the cluster. */
export const command: Command = {
  summary: "Publish a node that serves the functions of a module",
  help: `Usage: beamlet serve MODULE [OPTIONS]

Publishes a node on which Erlang and Elixir can call the functions that MODULE, a path or a URL,
exports. They get plain JavaScript values. It runs until SIGINT or SIGTERM.

A pool of the Elixir package that lists the node in :nodes can call it too. For such pools, MODULE may
be a folder of modules.

Options:
  --as NAME        The module's name in Erlang. By default the file's, without its extension
  --name NAME      The node's full name. By default the module's name, @127.0.0.1
  --cookie COOKIE  By default RELEASE_COOKIE, or ~/.erlang.cookie
  --port PORT      The port to listen on. By default any free one
  --workers N      How many workers run the module. By default one for each core
  --timeout MS     Fail a call that runs longer than this (5000)
  --isolation HOW  group, the default, or process: each worker is a child OS process
  --max-heap SIZE  Replace a worker that holds more: bytes, or as 256M or 2G
  --metrics PORT   Serve /metrics for Prometheus, on 127.0.0.1 unless it is given as HOST:PORT
  --watch          Load the code anew when a source file changes
  --observer       Let "beamlet top" and OTP's observer look into this node
  --allow-eval     Let Beamlet.eval run any code on this node
  --log-to NODE    Send the log to the logger of this BEAM, and to stderr only when that fails

${TLS_HELP}

Exit codes: 0 stopped by a signal, 1 failure, 2 wrong arguments.`,

  async run(args: string[], use: Use): Promise<number> {
    const { flags, operand } = readArguments(args, FLAGS, "MODULE");
    const groups = wholeNumber("--workers", flags.workers, MAX_GROUPS);
    const timeout = wholeNumber("--timeout", flags.timeout, LONGEST_TIMER);
    const port = wholeNumber("--port", flags.port, 65535);
    const maxHeap = heapSize(flags["max-heap"]);
    const metricsAt = metricsAddress(flags.metrics);
    const isolation = ISOLATIONS.find((choice) => choice === (flags.isolation ?? "group"));
    if (isolation === undefined) {
      const given = JSON.stringify(flags.isolation);
      throw new UsageError(`Cannot use --isolation: it is ${given}, and must be group or process`);
    }
    const module = flags.as ?? parse(isUrl(operand) ? operand : resolve(operand)).name;
    if (module === "") throw new UsageError("Cannot name the module: give a name with --as");
    const name = flags.name ?? `${module.replace(/[^\w-]/g, "_")}@127.0.0.1`;
    nodeName(name);
    const logTo = flags["log-to"];
    if (logTo !== undefined) nodeName(logTo);
    const tls = await readTls(flags);
    if (tls && tls.cert === undefined) {
      throw new UsageError("Cannot listen with TLS: give --tls-cert and --tls-key");
    }
    const { url, isFolder } = await locate(operand);
    if (flags.watch && url.protocol !== "file:") {
      throw new UsageError("Cannot use --watch: MODULE must be a path");
    }
    const watching = new AbortController();
    use({ [Symbol.dispose]: () => watching.abort() });
    const edits = flags.watch ? await watchSources(fileURLToPath(url), watching.signal) : [];

    // A module that does not load crashes every worker, and is reported once, below.
    let loaded = false;
    const logger = {
      error: (message: string): void => void (loaded && console.error(message)),
      warn: console.warn,
    };
    const { cookie } = flags;
    const node = use(await startNode({ name, cookie, listen: { port }, tls, logger, logTo }));
    const metrics = metricsAt && use(await serveMetrics(node, metricsAt));
    if (flags.observer) exposeObserver(node);
    const options = { plain: true, groups, timeout, isolation, maxHeap };
    const exposed = isFolder ? undefined : new ExposedModule(node, module, url, options);
    await exposed?.load().catch((cause) => {
      throw new Error(`Cannot serve ${operand}: ${messageOf(cause)}`, { cause });
    });
    loaded = true;

    const source = isFolder
      ? { folder: fileURLToPath(url) }
      : { url: url.href, names: [module, basename(operand), parse(operand).name] };
    const served = { source, allowsEval: flags["allow-eval"] ?? false };
    const worker = isolation === "process" ? childWorker : groupWorker;
    const count = groups ?? navigator.hardwareConcurrency;
    const broker = use(new Broker(node, count, () => worker(node, served, maxHeap)));
    // One reload follows another, so that the newest code is the one that stays.
    let reloading = Promise.resolve();
    const reload = (): Promise<void> =>
      reloading = reloading.then(async () => {
        broker.reload();
        await exposed?.load();
        console.log("%s", `Reloaded ${operand}.`);
      }).catch((error) =>
        node.logger.error(`Cannot reload ${operand}: ${messageOf(error)}`, {
          kind: "worker",
          error,
        })
      );
    await broker.listen(reload);

    const follow = async (): Promise<void> => {
      for await (const _ of edits) await reload();
    };
    const stopped = untilStopped(node);
    follow();
    console.log("%s", exposed ? banner(node, module, exposed.names) : folderBanner(node, operand));
    if (metrics) console.log("%s", `Metrics are at ${metrics.url}`);
    await Promise.race([stopped, exposed?.failed ?? stopped]);
    watching.abort();
    return 0;
  },
};

function heapSize(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const [, digits, unit = ""] = /^(\d+)([KMG])?$/.exec(text.toUpperCase()) ?? [];
  const bytes = Number(digits) * 1024 ** ["", "K", "M", "G"].indexOf(unit);
  if (Number.isSafeInteger(bytes) && bytes >= MIN_HEAP) return bytes;
  const wanted = `${MIN_HEAP / 2 ** 20}M or more, in bytes or with K, M or G`;
  throw new UsageError(
    `Cannot use --max-heap: it is ${JSON.stringify(text)}, and must be ${wanted}`,
  );
}

function isUrl(operand: string): boolean {
  // A single letter before the colon is a Windows drive.
  return /^[a-z]{2,}:/.test(operand) && URL.canParse(operand);
}

async function locate(operand: string): Promise<{ url: URL; isFolder: boolean }> {
  if (isUrl(operand)) return { url: new URL(operand), isFolder: false };
  const info = await stat(operand).catch((error) => {
    if (codeOf(error) !== "ENOENT") throw error;
  });
  if (!info) throw new Error(`Cannot serve ${operand}: there is no such file`);
  return { url: pathToFileURL(resolve(operand)), isFolder: info.isDirectory() };
}

/** Resolves on a signal or when the node is stopped. */
function untilStopped(node: Node): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  let stopping = false;
  const stop = (): void => {
    // A second signal does not wait for the node to close.
    if (stopping) process.exit(1);
    stopping = true;
    resolve();
  };
  for (const signal of SIGNALS) addSignalListener(signal, stop);
  node.closed.then(resolve, reject);
  return promise;
}

function banner(node: Node, module: string, functions: string[]): string {
  const names = [node.name, module, functions[0]];
  const erlang = names.map((name) => formatTerm(atom(name))).join(", ");
  const flag = isLongName(node.name) ? "name" : "sname";
  return `Serving ${module} (${functions.join(", ")}) as ${node.name} on port ${node.port}.
Call it with a list of arguments, from a node that has the same cookie and was started with -${flag}:
  Erlang: erpc:call(${erlang}, Args).
  Elixir: :erpc.call(${names.map(elixirAtom).join(", ")}, args)`;
}

function folderBanner(node: Node, folder: string): string {
  const flag = isLongName(node.name) ? "name" : "sname";
  return `Serving the modules in ${folder} as ${node.name} on port ${node.port}.
Call them through a pool, on a node that has the same cookie and was started with --${flag}:
  Elixir: {Beamlet, name: MyApp.JS, nodes: [${elixirAtom(node.name)}]}`;
}

function elixirAtom(name: string): string {
  if (/^[a-z_]\w*$/i.test(name)) return `:${name}`;
  return `:${JSON.stringify(name).replaceAll("#{", "\\#{")}`;
}
