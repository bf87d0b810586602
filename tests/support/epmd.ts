// Runs the real epmd on loopback, on a port of the test's own.

import { randomInt } from "node:crypto";
import { Output } from "./output.ts";
import { findProgram } from "./programs.ts";

/** A running `epmd`. */
export interface Epmd extends AsyncDisposable {
  readonly port: number;
  /** Ends it and waits until its port is free. Safe to call twice. */
  stop(): Promise<void>;
}

const PORTS = { first: 15_000, blocks: 170, blockSize: 100 };

function tryListening(port: number): Deno.Listener | undefined {
  try {
    return Deno.listen({ hostname: "127.0.0.1", port });
  } catch (error) {
    if (!(error instanceof Deno.errors.AddrInUse)) throw error;
  }
}

// Test files run side by side, and a port may stay unbound for long after it was handed out. So each
// program takes whole blocks of ports, and holds a block by listening on its first port until it ends.
const held: Deno.Listener[] = [];
const unused: number[] = [];

function takeBlock(): void {
  for (;;) {
    const first = PORTS.first + randomInt(PORTS.blocks) * PORTS.blockSize;
    const listener = tryListening(first);
    if (listener === undefined) continue;
    held.push(listener);
    for (let i = 1; i < PORTS.blockSize; i++) unused.push(first + i);
    return;
  }
}

/**
 * A loopback port that nothing listens on, and that no other test is given. It lies below the
 * ephemeral range, so that no outgoing connection takes it before the test does.
 */
export function freePort(): number {
  for (;;) {
    if (unused.length === 0) takeBlock();
    const port = unused.pop()!;
    const listener = tryListening(port);
    listener?.close();
    if (listener) return port;
  }
}

// epmd ignores its standard input, so a subshell ends it when that closes, even if Deno is killed.
const UNTIL_STDIN_CLOSES = 'exec 3<&0; (read _ <&3; kill $$) >/dev/null 2>&1 & exec "$@"';

/** Starts the real `epmd` on 127.0.0.1 and ::1. `args` are further flags of its own. */
export async function startEpmd(options: { port?: number; args?: string[] } = {}): Promise<Epmd> {
  const { port = freePort(), args = [] } = options;
  // epmd adds ::1 by itself, and -d twice makes it say when it is listening.
  const flags = ["-d", "-d", "-port", String(port), "-address", "127.0.0.1", ...args];
  const child = new Deno.Command("sh", {
    args: ["-c", UNTIL_STDIN_CLOSES, "sh", findProgram("epmd", "erlang-base"), ...flags],
    stdin: "piped",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  const output = new Output(child.stderr);
  let stopped: Promise<unknown> | undefined;
  const stop = async () => {
    await (stopped ??= Promise.all([child.stdin.close(), child.status, output.ended]));
  };
  try {
    await output.waitFor("entering the main");
    // It goes on to describe every request, which would look like a leak in a long test.
    output.keeps = false;
  } catch (cause) {
    await stop();
    throw new Error(`Cannot start epmd on port ${port}:\n${output.text}`, { cause });
  }
  return { port, stop, [Symbol.asyncDispose]: stop };
}
