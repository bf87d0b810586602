// Runs the command line as a user does: as a program of its own.

import { fileURLToPath } from "node:url";
import { Output } from "../support/output.ts";

export const MAIN = fileURLToPath(new URL("../../src/cli/main.ts", import.meta.url));
const RUN = ["run", "-A", MAIN];

/** Runs a program to its end. */
export async function exec(program: string, args: string[], env: Record<string, string> = {}) {
  const { code, stdout, stderr } = await new Deno.Command(program, {
    args,
    env: { NO_COLOR: "1", ...env },
  }).output();
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Runs the command line to its end. */
export function cli(args: string[], env?: Record<string, string>) {
  return exec(Deno.execPath(), [...RUN, ...args], env);
}

/** Starts the command line. Disposing of it kills it, if it still runs. */
export function startCli(args: string[], env: Record<string, string> = {}) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [...RUN, ...args],
    env: { NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const [stdout, stderr] = [new Output(child.stdout), new Output(child.stderr)];
  let running = true;
  const code = Promise.all([child.status, stdout.ended, stderr.ended]).then(([{ code }]) => code);
  child.status.then(() => running = false);
  return {
    child,
    stdout,
    stderr,
    code,
    async [Symbol.asyncDispose]() {
      if (running) child.kill("SIGKILL");
      await code;
    },
  };
}

/** Writes a certificate's files, and gives the flags that name them. */
export function tlsFlags(folder: string, certificate: { ca: string; cert: string; key: string }) {
  return (["ca", "cert", "key"] as const).flatMap((part) => {
    const path = `${folder}/${crypto.randomUUID()}.pem`;
    Deno.writeTextFileSync(path, certificate[part]);
    return [`--tls-${part}`, path];
  });
}
