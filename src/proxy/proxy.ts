// The proxy of a node: a transport whose connections are tunnels, and a server that takes or relays
// the tunnels of others.

import { messageOf } from "../base/values.ts";
import type { Transport } from "../node/net_kernel/transport.ts";
import type { Node } from "../node/types.ts";
import { sendUnbounded, shield } from "../process/internal.ts";
import type { Closable, Process } from "../process/types.ts";
import { ConnectionError } from "../protocol/errors.ts";
import { atom, pattern, type Pid, schema, type Term, tuple } from "../term/mod.ts";
import { Leg } from "./leg.ts";
import { openOnward, type Proxy, SERVER, VERSION } from "./open.ts";
import { policyOf, type ProxyOptions } from "./options.ts";
import { admit, plan, refusal } from "./path.ts";
import { type Side, splice } from "./splice.ts";

interface Request {
  Version: Term;
  From: Pid;
  Behind: string[];
  Ahead: string[];
}

const NAMES = schema.list(schema.text);
const OPEN = pattern<Request>`{open, Version, From = ${schema.pid},
  Behind = ${NAMES}, Ahead = ${NAMES}}`;

/**
 * Gives a node its part in proxy routes: it dials, relays or accepts as the options say. A node has one
 * proxy. Closing the node stops it, and so does closing the result; its tunnels end then.
 */
export async function startProxy(node: Node, options: ProxyOptions): Promise<Closable> {
  const policy = policyOf(node.name, options);
  for (const name of policy.routes.keys()) {
    try {
      plan(policy, [], [name]);
    } catch (error) {
      throw new TypeError(`Cannot use the route to ${name}: ${messageOf(error)}`);
    }
  }
  if (node.whereis(SERVER)) throw new Error(`Cannot start a proxy: ${node.name} has one already`);

  const arrivals = new Arrivals();
  const started = Promise.withResolvers<Proxy>();
  // Spawned and not started, so that it outlives the node's children, whose last words may need it.
  node.spawn(async (server) => {
    const proxy = { node, policy, server, relayed: 0 };
    server.trapExit();
    shield(server);
    started.resolve(proxy);
    for await (const message of server) {
      const request = OPEN.match(message);
      if (request) server.spawn((self) => serve(proxy, self, request, arrivals), { link: true });
    }
  }, { name: SERVER });
  const proxy = await started.promise;

  const transport: Transport = {
    connect: (name, { signal }) => openOnward(proxy, [], [name], signal),
    listen: policy.accept ? () => arrivals : undefined,
  };
  const nodes = [...policy.routes.keys()];
  const added = await node.addTransport(transport, { nodes, tls: options.tls }).catch((error) => {
    stop(proxy.server);
    throw error;
  });
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    closing ??= Promise.resolve(added[Symbol.asyncDispose]()).finally(() => stop(proxy.server));
  return { close, [Symbol.asyncDispose]: close };
}

function stop(server: Process): void {
  if (server.signal.aborted) return;
  server.trapExit(false);
  server.exit(server.pid, atom("shutdown"));
}

/** The tunnels that end here, as a transport's listener. */
class Arrivals {
  /** False once the node takes no more. */
  open = true;
  #controller!: ReadableStreamDefaultController<Leg>;
  readonly #stream = new ReadableStream<Leg>({ start: (given) => void (this.#controller = given) });

  add(leg: Leg): void {
    this.#controller.enqueue(leg);
  }

  close(): void {
    this.open = false;
    this.#controller.close();
  }

  [Symbol.asyncIterator](): AsyncIterator<Leg> {
    return this.#stream[Symbol.asyncIterator]();
  }
}

/** Answers a request, and then is this end of the leg from the node before. */
async function serve(
  proxy: Proxy,
  self: Process,
  { Version, From, Behind, Ahead }: Request,
  arrivals: Arrivals,
): Promise<void> {
  const { policy } = proxy;
  let onward: Side | undefined;
  self.monitor(From);
  try {
    if (Version !== VERSION) throw refusal(policy, `speaks only version ${VERSION} of tunnels`);
    if (Behind.at(-1) !== From.node.name) throw refusal(policy, "refuses a path that omits a hop");
    admit(policy, Behind, Ahead);
    if (Ahead.length > 0) {
      reserve(proxy, self);
      onward = await openOnward(proxy, Behind, Ahead, self.signal);
    } else if (!arrivals.open) throw refusal(policy, "is stopping its proxy");
    else plan(policy, Behind, Ahead);
  } catch (error) {
    const code = error instanceof ConnectionError ? error.code : "unreachable";
    return answer(self, From, tuple(atom("failed"), atom(code), messageOf(error)));
  }
  answer(self, From, tuple(atom("opened"), self.pid));
  const leg = new Leg(self, From);
  const ended = leg.run();
  if (onward) splice(leg, onward, ended);
  else arrivals.add(leg);
  await ended;
}

/** Counts a relayed tunnel for as long as its process lives, or throws if there is no room. */
function reserve(proxy: Proxy, self: Process): void {
  const { policy } = proxy;
  if (proxy.relayed >= policy.maxTunnels) {
    throw refusal(policy, `relays as many tunnels as its maxTunnels of ${policy.maxTunnels}`);
  }
  proxy.relayed++;
  self.signal.addEventListener("abort", () => proxy.relayed--);
}

// To answer a node that has been lost meanwhile would dial it.
function answer(self: Process, to: Pid, message: unknown): void {
  if (self.nodes().includes(to.node.name)) sendUnbounded(self, to, message);
}
