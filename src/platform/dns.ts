import { Resolver } from "node:dns/promises";
import { IS_DENO } from "./runtime.ts";
import type { TcpAddress } from "./tcp.ts";

/** Asks one name server for a name's addresses. Deno's `node:dns` would need `--allow-sys` for it. */
export async function askNameServer(
  { hostname, port }: TcpAddress,
  name: string,
  type: "A" | "AAAA",
  signal: AbortSignal,
): Promise<string[]> {
  if (IS_DENO) {
    return await Deno.resolveDns(name, type, { signal, nameServer: { ipAddr: hostname, port } });
  }
  const resolver = new Resolver();
  resolver.setServers([hostname.includes(":") ? `[${hostname}]:${port}` : `${hostname}:${port}`]);
  const cancel = (): void => resolver.cancel();
  signal.addEventListener("abort", cancel);
  try {
    return await (type === "A" ? resolver.resolve4(name) : resolver.resolve6(name));
  } finally {
    signal.removeEventListener("abort", cancel);
  }
}
