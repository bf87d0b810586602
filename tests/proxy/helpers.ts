import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import {
  formatTerm,
  type Node,
  type NodeOptions,
  Pid,
  type Process,
  type Tuple,
  tuple,
} from "../../mod.ts";
import { type ProxyOptions, startProxy } from "../../src/proxy/mod.ts";
import { type Cluster, COOKIE } from "../support/cluster.ts";
import { Output } from "../support/output.ts";

export const [A, B, C, D] = ["a", "b", "c", "d"].map((alive) => `${alive}@127.0.0.1`);

/** The options with which A reaches C through B. */
export const VIA_B = {
  [A]: { routes: { [C]: [B] } },
  [B]: { relay: [{ from: [A], to: [C] }] },
  [C]: { accept: true },
};

/** Starts a node with a proxy, and a process `echo` that answers `{Pid, X}` with `{Self, X}`. */
export async function member(
  cluster: Cluster,
  name: string,
  options: ProxyOptions = VIA_B[name],
  more?: Partial<NodeOptions>,
): Promise<Node & { proxy: AsyncDisposable }> {
  const node = await cluster.startNode({ name, ...more });
  node.spawn(echo(), { name: "echo" });
  return Object.assign(node, { proxy: await startProxy(node, options) });
}

function echo() {
  return async (self: Process) => {
    self.trapExit();
    for await (const message of self) {
      const [from, body] = (message as Tuple).elements;
      if (from instanceof Pid) self.send(from, tuple(self.pid, body));
    }
  };
}

/** The pid of `echo` on a node, which must echo `body`. */
export async function ping(self: Process, node: string, body: unknown = 1) {
  self.send({ name: "echo", node }, tuple(self.pid, body));
  const reply = await self.receive({ timeout: 20_000 });
  assert.ok(reply, `${node} did not answer`);
  const [pid, echoed] = (reply as Tuple).elements;
  assert.deepEqual(echoed, body);
  return pid as Pid;
}

/** Links to a process and monitors it. The result waits for both signals, and gives their reasons. */
export function watch(self: Process, pid: Pid): () => Promise<string[]> {
  self.trapExit();
  self.link(pid);
  self.monitor(pid);
  const next = async () => {
    const { elements } = await self.receive() as Tuple;
    return `${formatTerm(elements[0])} ${formatTerm(elements.at(-1))}`;
  };
  return async () => [await next(), await next()].sort();
}

/** What `watch` gives for a reason. */
export const both = (reason: string) => [`'DOWN' ${reason}`, `'EXIT' ${reason}`];

/** Starts member.ts. Disposing of the result kills it with SIGKILL. */
export async function spawnMember(
  cluster: Cluster,
  name: string,
  proxy: ProxyOptions = VIA_B[name],
) {
  const epmd = { port: cluster.epmd.port, embedded: false };
  const options = [{ name, cookie: COOKIE, epmd, connections: "inline" }, proxy];
  const script = fileURLToPath(new URL("./member.ts", import.meta.url));
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--no-check", script, ...options.map((value) => JSON.stringify(value))],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const output = new Output(child.stdout);
  await output.waitFor("ready");
  let ended: Promise<unknown> | undefined;
  const kill = async () => {
    if (!ended) child.kill("SIGKILL");
    await (ended ??= Promise.all([child.status, child.stdin.close(), output.ended]));
  };
  return { child, kill, [Symbol.asyncDispose]: kill };
}
