// The flags that call, serve, ping and top share, most of them for TLS.

import { readFile } from "node:fs/promises";
import { decodeText } from "../base/text.ts";
import { messageOf } from "../base/values.ts";
import type { TlsOptions } from "../connection/tls/tls.ts";
import { UsageError } from "./command.ts";
import type { Flags } from "./flags.ts";

/** The flags, as `parseArgs` of `node:util` takes them. A "string" one is followed by a value. */
export const TLS_FLAGS = {
  "tls-ca": { type: "string" },
  "tls-cert": { type: "string" },
  "tls-key": { type: "string" },
  "tls-server-name": { type: "string" },
  "tls-no-verify": { type: "boolean" },
} as const;

/** The flags that ping, serve and top take for their node. */
export const NODE_FLAGS = {
  cookie: { type: "string" },
  name: { type: "string" },
  port: { type: "string" },
  timeout: { type: "string" },
  ...TLS_FLAGS,
} as const;

/** The TLS flags that were given. */
export type TlsFlags = Flags<typeof TLS_FLAGS>;

/** The part of a command's help that describes the flags. */
export const TLS_HELP = `TLS (any of these turns it on; files are PEM):
  --tls-ca FILE           The certificates that the peer's must lead to
  --tls-cert FILE         This node's certificate
  --tls-key FILE          Its private key
  --tls-server-name NAME  The name in the peer's certificate, if it is not the peer's host
  --tls-no-verify         Encrypt, but accept any peer's certificate`;

/** Reads the files that the flags name. Undefined when there is no TLS flag. */
export async function readTls(flags: TlsFlags): Promise<TlsOptions | undefined> {
  const names = Object.keys(TLS_FLAGS) as (keyof TlsFlags)[];
  if (names.every((name) => flags[name] === undefined)) return undefined;
  if ((flags["tls-cert"] === undefined) !== (flags["tls-key"] === undefined)) {
    throw new UsageError("Cannot use TLS: --tls-cert and --tls-key go together");
  }
  if (flags["tls-ca"] === undefined && !flags["tls-no-verify"]) {
    throw new UsageError("Cannot use TLS: give --tls-ca to check the peer, or --tls-no-verify");
  }
  const tls: TlsOptions = {};
  for (const part of ["ca", "cert", "key"] as const) {
    const path = flags[`tls-${part}`];
    if (path === undefined) continue;
    try {
      tls[part] = decodeText(await readFile(path));
    } catch (cause) {
      throw new Error(`Cannot read the file of --tls-${part}: ${messageOf(cause)}`, { cause });
    }
  }
  if (flags["tls-server-name"] !== undefined) tls.serverName = flags["tls-server-name"];
  if (flags["tls-no-verify"]) tls.verify = false;
  return tls;
}
