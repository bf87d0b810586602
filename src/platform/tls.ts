// What differs between the runtimes' TLS: Deno has rustls, Node.js OpenSSL and Bun BoringSSL.

import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Server, TLSSocket } from "node:tls";
import { IS_BUN, IS_DENO } from "./runtime.ts";

const IS_NODE = !IS_DENO && !IS_BUN;
const LONGEST_CHAIN = 10;

/** Whether the runtime's TLS takes keys and signatures that Deno's refuses, weak ones among them. */
export const TLS_TAKES_MORE: boolean = !IS_DENO;

/** The options that give the others Deno's ciphers, and let `ca` be an intermediate one as it does. */
export const TLS_LIKE_DENO: object = IS_DENO ? {} : {
  allowPartialTrustChain: true,
  ciphers: ["AES128-GCM-SHA256", "AES256-GCM-SHA384", "CHACHA20-POLY1305"]
    .flatMap((cipher) => [`ECDHE-ECDSA-${cipher}`, `ECDHE-RSA-${cipher}`]).join(":"),
};

const chains = new WeakMap<TLSSocket, Uint8Array[]>();

/** The DER of the certificates that a peer has shown, its own first. See `keepChain`. */
export function peerChain(socket: TLSSocket): Uint8Array[] {
  if (chains.has(socket)) return chains.get(socket)!;
  const chain: Uint8Array[] = [];
  type Link = { raw?: Uint8Array; issuerCertificate?: Link } | null | undefined;
  // On Node.js 24, `getPeerCertificate` crashes the program if a key's curve has no NIST name.
  let at: Link = IS_NODE ? socket.getPeerX509Certificate() : socket.getPeerCertificate(true);
  for (; at?.raw && chain.length < LONGEST_CHAIN; at = at.issuerCertificate) chain.push(at.raw);
  return chain;
}

/**
 * Must be called before the handshake of a socket. Node.js gives a chain only to the first who asks,
 * and at the end of a handshake it asks itself.
 */
export function keepChain(socket: TLSSocket): void {
  if (IS_NODE) socket.prependOnceListener("secure", () => chains.set(socket, peerChain(socket)));
}

/** Readies a server that will have one socket. */
export function prepareServer(server: Server): void {
  if (!IS_NODE) return;
  // No other event shows the socket before its handshake ends.
  server.once("keylog", (_, socket) => keepChain(socket));
  // A server ignores `allowPartialTrustChain`. Without this undocumented method, `ca` needs a root.
  Reflect.get(server, "_sharedCreds")?.context?.setAllowPartialTrustChain?.();
}

/** Has writes wait for the stream under a TLS socket. Bun's do so only if that is a TCP socket. */
export function passDrainsOn(secured: TLSSocket, plain: Duplex): void {
  if (!IS_BUN || plain instanceof Socket) return;
  for (const method of ["_write", "_writev"]) {
    const write = Reflect.get(secured, method);
    Reflect.set(secured, method, (...args: unknown[]) => {
      const done = args.pop() as (error?: unknown) => void;
      write.call(secured, ...args, (error: unknown) => {
        if (error || !plain.writableNeedDrain) done(error);
        else plain.once("drain", done);
      });
    });
  }
}
