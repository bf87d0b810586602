// Runs EPMD's server, here or detached. The detached program is this module: it takes its settings
// as JSON, and writes one line, which is empty once it listens and otherwise says why it cannot.

import { messageOf } from "../base/values.ts";
import { type EpmdServer, type EpmdServerOptions, startEpmdServer } from "../epmd/server.ts";

/** Starts the server. Undefined if the port is taken, which to `epmd` means that one runs. */
export function listen(options: EpmdServerOptions): EpmdServer | undefined {
  try {
    return startEpmdServer(options);
  } catch (cause) {
    if (cause instanceof Deno.errors.AddrInUse) return undefined;
    const where = `port ${options.port} of ${options.hostnames.join(", ")}`;
    throw new Error(`Cannot listen on ${where}: ${messageOf(cause)}`, { cause });
  }
}

/** Starts the server in a program that outlives this one, and resolves once the port is served. */
export async function startDaemon(options: EpmdServerOptions): Promise<void> {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-config", "--allow-net", import.meta.url, JSON.stringify(options)],
    // A daemon must not keep the folder that it was started in busy.
    cwd: "/",
    detached: true,
    stdin: "null",
    stdout: "piped",
    stderr: "null",
  }).spawn();
  let line = "";
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    line += text;
    if (line.endsWith("\n")) break;
  }
  child.unref();
  if (line === "\n") return;
  throw new Error(
    line.trim() || "Cannot start the daemon: it ended. Run without -daemon to see why",
  );
}

if (import.meta.main) {
  try {
    listen(JSON.parse(Deno.args[0]));
    console.log("");
  } catch (error) {
    console.log(messageOf(error));
  }
}
