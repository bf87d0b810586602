// The HTTP server behind `serve --metrics`.

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { messageOf } from "../../base/values.ts";
import { answerScrape } from "../../metrics/handler.ts";
import { formatAddress } from "../../net/addresses.ts";
import type { Node } from "../../node/types.ts";
import { UsageError } from "../command.ts";

const PATH = "/metrics";

/** Where to listen for scrapes. */
export interface MetricsAddress {
  readonly host: string;
  readonly port: number;
}

/** Reads the value of `--metrics`, if it was given. */
export function metricsAddress(text: string | undefined): MetricsAddress | undefined {
  if (text === undefined) return undefined;
  const [, ipv6, name, port] = /^(?:\[(.+)\]:|([\w.-]+):)?(\d+)$/.exec(text) ?? [];
  if (Number(port) <= 65535 && (ipv6 === undefined || isIPv6(ipv6))) {
    return { host: ipv6 ?? name ?? "127.0.0.1", port: Number(port) };
  }
  const wanted = "a port up to 65535, alone or as 0.0.0.0:9568 or [::]:9568";
  throw new UsageError(
    `Cannot use --metrics: it is ${JSON.stringify(text)}, and must be ${wanted}`,
  );
}

/** Serves a node's metrics, until the result is disposed of. */
export async function serveMetrics(
  node: Node,
  { host, port }: MetricsAddress,
): Promise<Disposable & { url: string }> {
  async function answer({ url, method }: IncomingMessage, out: ServerResponse): Promise<void> {
    if (url?.split("?")[0] !== PATH) return void out.writeHead(404).end(`See ${PATH}.\n`);
    const response = await answerScrape([node], method);
    const body = await response.text();
    out.writeHead(response.status, Object.fromEntries(response.headers)).end(body);
  }
  const server = createServer((request, out) => {
    answer(request, out).catch((error) => {
      console.error("%s", `Cannot give the metrics: ${messageOf(error)}`);
      out.destroy();
    });
  });
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    const address = formatAddress(host, port);
    throw new Error(`Cannot serve metrics on ${address}: ${messageOf(cause)}`, { cause });
  }
  // As when descriptors run out, which must not end the node.
  server.on("error", (error) => console.error("%s", `Cannot take a scrape: ${messageOf(error)}`));
  return {
    url: `http://${formatAddress(host, (server.address() as AddressInfo).port)}${PATH}`,
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  };
}
