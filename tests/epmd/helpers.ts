import { Buffer } from "node:buffer";
import { setTimeout as delay } from "node:timers/promises";
import { readUpTo } from "../../src/epmd/wire.ts";
import { writeAll } from "../../src/net/streams.ts";
import { closeQuietly } from "../../src/platform/tcp.ts";
import { findProgram } from "../support/programs.ts";

export const at = (port: number, hostname = "127.0.0.1") => ({ hostname, port });

/** A source file's URL as a string literal, for the code of another program. */
export const source = (path: string) => JSON.stringify(import.meta.resolve(`../../src/${path}`));

/** The command that runs `code` in another Deno with these flags alone. */
export function deno(code: string, flags: string[], options: Deno.CommandOptions = {}) {
  const module = `data:application/typescript,${encodeURIComponent(code)}`;
  const args = ["run", "--no-prompt", "--no-config", "--quiet", ...flags, module];
  return new Deno.Command(Deno.execPath(), {
    args,
    signal: AbortSignal.timeout(30_000),
    ...options,
  });
}

/** What `code` prints. It must end by itself, and succeed. */
export async function runDeno(code: string, flags: string[], env: Record<string, string> = {}) {
  const { success, stdout, stderr } = await deno(code, flags, { env: { NO_COLOR: "1", ...env } })
    .output();
  if (!success) throw new Error(`The program failed:\n${Buffer.from(stderr)}`);
  return Buffer.from(stdout).toString().trim();
}

/** What the real `epmd` prints as a client. */
export async function epmdCommand(port: number, ...args: string[]) {
  const { stdout } = await new Deno.Command(findProgram("epmd", "erlang-base"), {
    args: ["-port", String(port), ...args],
  }).output();
  return Buffer.from(stdout).toString();
}

export const framed = (body: number[]) => [body.length >> 8, body.length & 255, ...body];

export function alive2(name: string | number[], version = 6, extra: number[] = []) {
  const bytes = [...Buffer.from(name)];
  return [120, 0x12, 0x34, 77, 0, 0, version, 0, 5, ...framed(bytes), ...framed(extra)];
}

/** Writes each byte in a segment of its own. */
export async function trickle(conn: Deno.TcpConn, bytes: number[]) {
  conn.setNoDelay(true);
  for (const byte of bytes) {
    await conn.write(Uint8Array.of(byte));
    await delay(1);
  }
}

/** Sends raw bytes and gives all that comes back. */
export async function ask(port: number, bytes: number[]) {
  using conn = await Deno.connect(at(port));
  await writeAll(conn, Uint8Array.from(bytes));
  return [...await readUpTo(conn, 4096).catch(() => [])];
}

/** A server that reads one request, hands the connection to `serve`, and then closes it. */
export function fakeEpmd(serve: (conn: Deno.TcpConn, tag: number) => unknown, port = 0) {
  const listener = Deno.listen(at(port));
  const sessions = new Map<Deno.TcpConn, Promise<unknown>>();
  const session = async (conn: Deno.TcpConn) => {
    const [high, low] = await readUpTo(conn, 2);
    await serve(conn, (await readUpTo(conn, high * 256 + low))[0]);
  };
  const accepting = (async () => {
    for await (const conn of listener) {
      sessions.set(conn, session(conn).catch(() => {}).finally(() => closeQuietly(conn)));
    }
  })();
  return {
    port: listener.addr.port,
    async [Symbol.asyncDispose]() {
      listener.close();
      await accepting;
      for (const conn of sessions.keys()) closeQuietly(conn);
      await Promise.all(sessions.values());
    },
  };
}

/** Whether something accepts connections there. */
export function accepts(port: number, hostname: string) {
  return Deno.connect({ hostname, port }).then((conn) => (conn.close(), true), () => false);
}
