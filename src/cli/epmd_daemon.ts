// Runs EPMD's server, here or detached. The detached program is this module: it takes its settings
// as JSON, and writes one line, which is empty once it listens and otherwise says why it cannot.

import process from "node:process";
import { codeOf, messageOf } from "../base/values.ts";
import { type EpmdServer, type EpmdServerOptions, startEpmdServer } from "../epmd/server.ts";
import { daemonCommand, spawnRuntime } from "../platform/subprocess.ts";

/** Starts the server. Undefined if the port is taken, which to `epmd` means that one runs. */
export async function listen(options: EpmdServerOptions): Promise<EpmdServer | undefined> {
  try {
    return await startEpmdServer(options);
  } catch (cause) {
    if (codeOf(cause) === "EADDRINUSE") return undefined;
    const where = `port ${options.port} of ${options.hostnames.join(", ")}`;
    throw new Error(`Cannot listen on ${where}: ${messageOf(cause)}`, { cause });
  }
}

/** Starts the server in a program that outlives this one, and resolves once the port is served. */
export async function startDaemon(options: EpmdServerOptions): Promise<void> {
  const child = spawnRuntime(daemonCommand(import.meta.url, [JSON.stringify(options)]));
  await child.stdin.close();
  const decoder = new TextDecoder();
  let line = "";
  for await (const bytes of child.stdout) {
    line += decoder.decode(bytes, { stream: true });
    if (line.endsWith("\n")) break;
  }
  child.unref();
  if (line === "\n") return;
  throw new Error(
    line.trim() || "Cannot start the daemon: it ended. Run without -daemon to see why",
  );
}

if (import.meta.main) {
  listen(JSON.parse(process.argv[2])).then(() => "", messageOf).then(console.log);
}
