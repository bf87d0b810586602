import { randomInt } from "node:crypto";
import type { Duplex } from "node:stream";
import { type Publication, publish } from "../epmd/publisher.ts";
import { runIn } from "../process/scope.ts";
import { parseNodeName } from "../protocol/node_name.ts";
import { listen, type Listener, listenOnTransport } from "./net_kernel/listener.ts";
import { HostedNode } from "./node.ts";
import type { NodeOptions } from "./options/options.ts";
import { type Settings, settingsOf } from "./options/settings.ts";
import { Runtime } from "./runtime.ts";
import type { Node } from "./types.ts";

/** Sets something up on a new node, before any peer can reach it. */
export type Service = (node: Node, runtime: Runtime) => void;

/** Starts a node with services from the layers above. */
export function startNodeWith(options: NodeOptions, services: Service[]): Promise<Node> {
  // A node that a process starts outlives it, and its errors are not that process's.
  return runIn(undefined, () => start(options, services));
}

async function start(options: NodeOptions, services: Service[]): Promise<Node> {
  const runtime = new Runtime(settingsOf(options));
  const { settings } = runtime;
  // A peer that comes before the node has its creation waits here.
  let early: Duplex[] | undefined = [];
  const accept = (socket: Duplex): unknown =>
    early?.push(socket) ?? runtime.netKernel.accept(socket);
  let listener: Listener | undefined;
  let publication: Publication | undefined;
  try {
    const pool = settings.inline ? undefined : runtime.host.warmUp();
    pool?.catch(() => {});
    listener = await openListener(settings, accept);
    await pool;
    publication = listener && await register(settings, listener);
    if (settings.namedBy) await runtime.beginNamedBy(settings.namedBy);
    else runtime.begin(publication?.creation ?? randomInt(4, 2 ** 30));
  } catch (error) {
    listener?.close();
    for (const socket of early) socket.destroy();
    await runtime.close();
    throw error;
  }
  const node = new HostedNode(runtime, listener, publication);
  runtime.forwarder?.begin(runtime.scheduler);
  for (const service of services) service(node, runtime);
  const waiting = early;
  early = undefined;
  waiting.forEach(accept);
  // The peer that gave the name is connected from the start, as far as the caller can tell.
  if (settings.namedBy) await node.connect(settings.namedBy).catch(() => {});
  return node;
}

async function openListener(
  { name, listen: where, transport, logger }: Settings,
  accept: (socket: Duplex) => void,
): Promise<Listener | undefined> {
  if (!where) return undefined;
  if (!transport) return await listen(parseNodeName(name).host, where, accept);
  return transport.listen && listenOnTransport(await transport.listen(name), accept, logger);
}

async function register(
  { name, hidden, epmd, logger }: Settings,
  { port, loopback }: Listener,
): Promise<Publication | undefined> {
  if (!epmd || port === undefined) return undefined;
  const { alive } = parseNodeName(name);
  const { port: epmdPort, embedded: embed } = epmd;
  const warn = (text: string, error: unknown): void =>
    logger.warn(text, { kind: "connection", error });
  return await publish({ alive, port, hidden, epmdPort, loopback, embed, warn });
}
