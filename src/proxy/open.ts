// Opens the next leg of a tunnel. A new process asks the proxy of the next node, and is answered once
// every later node has agreed. Names go as text, so that only those that a rule allows become atoms.
//
//   {open, 1, Pid, Behind, Ahead}  ->  {opened, Pid} | {failed, refused | unreachable | timeout, Text}

import { setDeadline } from "../base/deadline.ts";
import { messageOf } from "../base/values.ts";
import type { Node } from "../node/types.ts";
import { connectTcp } from "../platform/tcp.ts";
import type { Process } from "../process/types.ts";
import { ConnectionError } from "../protocol/errors.ts";
import { atom, pattern, type Pid, schema, tuple } from "../term/mod.ts";
import { DOWN, explainDown, Leg } from "./leg.ts";
import type { Policy } from "./options.ts";
import { plan } from "./path.ts";
import { type Side, sideOf } from "./splice.ts";

/** The registered name of a node's proxy. */
export const SERVER = "beamlet_proxy";
/** The version of the messages between proxies. */
export const VERSION = 1;

// A dial has 7 seconds. Each node waits less than the one before, so the hop that is late is named.
const OPEN_TIME = 6500;
const HOP_STEP = 250;

const OPENED = pattern<{ Peer: Pid }>`{opened, Peer = ${schema.pid}}`;
const FAILED = pattern<{ Code: unknown; Why: string }>`{failed, Code, Why = ${schema.text}}`;

/** A running proxy. */
export interface Proxy {
  readonly node: Node;
  readonly policy: Policy;
  /** The process that all its others are linked to. */
  readonly server: Process;
  /** How many tunnels it relays, or is opening onward. */
  relayed: number;
}

/** Opens what is left of a tunnel from this node on, or rejects with a `ConnectionError`. */
export async function openOnward(
  proxy: Proxy,
  behind: string[],
  wanted: string[],
  signal: AbortSignal,
): Promise<Side> {
  const { policy } = proxy;
  const [next, ...ahead] = plan(policy, behind, wanted);
  const timeout = OPEN_TIME - HOP_STEP * behind.length;
  const late = new AbortController();
  const deadline = setDeadline({ timeout }, () => late.abort());
  const either = AbortSignal.any([signal, late.signal]);
  try {
    const address = ahead.length === 0 ? policy.tcp.get(next) : undefined;
    const unreachable = (error: unknown): never => {
      const why = `${policy.name} cannot reach ${next} (${messageOf(error)})`;
      throw new ConnectionError("unreachable", why);
    };
    if (address) {
      const socket = await connectTcp(address, either).catch(unreachable);
      return sideOf(socket, `${policy.name} lost its connection to ${next}`, proxy.server.signal);
    }
    await proxy.node.connect(next, { signal: either }).catch(unreachable);
    return await openLeg(proxy, next, [...behind, policy.name], ahead, either);
  } catch (error) {
    if (!late.signal.aborted) throw error;
    const why = `${policy.name} had no answer from ${next} for ${timeout} ms`;
    throw new ConnectionError("timeout", why);
  } finally {
    deadline[Symbol.dispose]();
  }
}

function openLeg(
  { server }: Proxy,
  next: string,
  behind: string[],
  ahead: string[],
  signal: AbortSignal,
): Promise<Leg> {
  const { promise, resolve, reject } = Promise.withResolvers<Leg>();
  const stopped = new ConnectionError("unreachable", `the proxy of ${behind.at(-1)} has stopped`);
  if (server.signal.aborted) return Promise.reject(stopped);
  const stop = (): void => reject(stopped);
  server.signal.addEventListener("abort", stop);
  server.spawn(async (self) => {
    let leg: Leg;
    try {
      const address = { name: SERVER, node: next };
      const monitor = self.monitor(address);
      self.send(address, tuple(atom("open"), VERSION, self.pid, behind, ahead));
      const peer = await answer(self, next, signal);
      self.demonitor(monitor, { flush: true });
      self.monitor(peer);
      resolve(leg = new Leg(self, peer));
    } catch (error) {
      return reject(error);
    }
    await leg.run();
  }, { link: true });
  return promise.finally(() => server.signal.removeEventListener("abort", stop));
}

async function answer(self: Process, next: string, signal: AbortSignal): Promise<Pid> {
  for (;;) {
    const message = await self.receive({ signal });
    const opened = OPENED.match(message);
    if (opened) return opened.Peer;
    const failed = FAILED.match(message);
    if (failed) {
      const code = (["refused", "timeout"] as const).find((code) => atom(code) === failed.Code);
      throw new ConnectionError(code ?? "unreachable", failed.Why);
    }
    const reason = DOWN.match(message)?.Reason;
    if (reason === atom("noproc")) throw new ConnectionError("refused", `${next} runs no proxy`);
    if (reason !== undefined) {
      throw new ConnectionError("unreachable", explainDown(self, next, reason));
    }
  }
}
