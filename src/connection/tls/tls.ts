// TLS under the distribution, as `-proto_dist inet_tls` has it: the handshake runs inside.

import { createHash } from "node:crypto";
import { isIP, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { setDeadline } from "../../base/deadline.ts";
import { codeOf, messageOf } from "../../base/values.ts";
import {
  keepChain,
  passDrainsOn,
  peerChain,
  prepareServer,
  TLS_LIKE_DENO,
  TLS_TAKES_MORE,
} from "../../platform/tls.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { fieldsOf } from "./certificate_fields.ts";
import { checkChain, lackIn, Version1Error } from "./chain.ts";
import { type Names, namesHost, namesOf } from "./names.ts";

const CLOSE_GRACE = 50;
const CHECK_TLS = "Check that it speaks TLS too: a BEAM needs -proto_dist inet_tls";
const CHECK_CA = "Check that it has a valid certificate from the CA in tls.ca";
// Deno gives a dialled peer's chain only if it accepts it, and the same error for any that it cannot.
const MAY_LACK = "If it has, its chain may use SHA-224, RSA-PSS with a salt that is not as long " +
  "as the hash, a self-issued CA beyond a pathlen, or a key that Deno cannot verify";
const CHECK_NAME = "Its certificate does not name its host: reissue it, or set tls.serverName";

/** Options of TLS. Certificates and keys are PEM text, not paths. */
export interface TlsOptions {
  /** This node's certificate, followed by any intermediate ones. A node that listens needs one. */
  cert?: string;
  /** Its private key. */
  key?: string;
  /** The certificates that peers' certificates must lead to. */
  ca?: string;
  /**
   * Whether peers must show a certificate that `ca` vouches for, and a dialled peer's must name its
   * host. True by default. With false, traffic is encrypted but anyone can stand in the middle.
   */
  verify?: boolean;
  /** The name that a dialled peer's certificate must have, in place of the host in its node name. */
  serverName?: string;
}

/** What a peer's certificate says. */
export interface PeerCertificate {
  /** Its subject's common name. */
  readonly commonName: string | undefined;
  /** Its alternative names, such as `DNS:app.example` and `IP Address:127.0.0.1`. */
  readonly altNames: string[];
  /** Its SHA-256 fingerprint, as pairs of hexadecimal digits with colons between. */
  readonly fingerprint: string;
}

/** Runs the TLS handshake as the side that dialled `host`, or without one as the side that accepts. */
export async function secure(
  socket: Duplex,
  options: TlsOptions,
  host: string | undefined,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const { promise, resolve, reject } = Promise.withResolvers<TLSSocket>();
  let secured: TLSSocket | undefined;
  let shown: Uint8Array[] = [];
  const explain = (error: unknown, advice?: string): ConnectionError =>
    explainTls(error, advice, () => findLack(options, shown));
  const fail = (error: unknown): void => reject(explain(error));
  const closed = (): void =>
    reject(
      // A health check connects and leaves, which is no failure of TLS.
      host === undefined
        ? new ConnectionError("closed", "it closed the connection")
        : explainTls("it closed the connection"),
    );
  // An accepted socket can close before the server says why.
  let grace: ReturnType<typeof setTimeout> | undefined;
  const closing = (): void => void (grace = setTimeout(closed, CLOSE_GRACE));
  promise.catch(() => {});
  socket.on("error", fail);
  const cancel = setDeadline({ signal }, () => {}, reject);
  let advice = CHECK_TLS;
  try {
    // It takes a while to load, and most nodes never need it.
    const tls = await import("node:tls");
    signal.throwIfAborted();
    const { cert, key, ca, verify = true, serverName = host } = options;
    const common = {
      ...TLS_LIKE_DENO,
      cert,
      key,
      ca,
      rejectUnauthorized: verify,
      minVersion: "TLSv1.2",
    } as const;
    if (host === undefined) {
      const server = tls.createServer({ ...common, requestCert: verify });
      prepareServer(server);
      server.on("secureConnection", resolve).on("tlsClientError", (error, client) => {
        // A certificate that was refused is reported as a hang-up, with the cause on the socket.
        const refusal = verify && client?.authorizationError;
        if (refusal) {
          shown = peerChain(client);
          reject(explain(`its certificate was refused: ${messageOf(refusal)}`, CHECK_CA));
        } else if (codeOf(error) === "ECONNRESET") closed();
        else fail(error);
      });
      server.emit("connection", socket.on("close", closing));
    } else {
      const servername = isIP(serverName!) ? undefined : serverName;
      // The host is checked below, against names that are read from the certificate's structure.
      const named = { host: serverName, servername, checkServerIdentity: () => undefined };
      secured = tls.connect({ ...common, ...named, socket: socket as Socket });
      keepChain(secured);
      secured.on("secureConnect", () => resolve(secured!)).on("error", fail).on("close", closed);
    }
    secured = await promise;
    advice = CHECK_CA;
    if (verify) {
      shown = peerChain(secured.on("error", fail));
      const path = await checkChain(shown, ca!);
      if (TLS_TAKES_MORE && lackIn(path)) throw new Error("its certificate was refused");
      if (host !== undefined) checkHost(shown[0], serverName!);
      // Checking a signature can take a turn of the event loop, in which the socket may end.
      signal.throwIfAborted();
      if (secured.destroyed) {
        throw secured.errored ?? new ConnectionError("closed", "it closed the connection");
      }
    }
    passPausesOn(secured, socket);
    passDrainsOn(secured, socket);
    return secured;
  } catch (error) {
    const failure = signal.aborted ? signal.reason : explain(error, advice);
    secured?.destroy();
    socket.destroy();
    throw failure;
  } finally {
    socket.off("close", closing);
    clearTimeout(grace);
    cancel[Symbol.dispose]();
  }
}

/** The certificate that the other side of a TLS socket showed. */
export function certificateOf(socket: TLSSocket): PeerCertificate | undefined {
  const [raw] = peerChain(socket);
  if (!raw) return undefined;
  const digest = createHash("sha256").update(raw).digest("hex").toUpperCase();
  const { commonNames, altNames } = readNames(raw);
  return { commonName: commonNames[0], altNames, fingerprint: digest.match(/../g)!.join(":") };
}

/** A certificate whose names are not well-formed names nobody. */
function readNames(der: Uint8Array): Names {
  try {
    return namesOf(fieldsOf(der));
  } catch {
    return { commonNames: [], altNames: [], hasAltNames: false };
  }
}

function checkHost(der: Uint8Array, host: string): void {
  const names = readNames(der);
  if (namesHost(names, host)) return;
  const shown = JSON.stringify(names.hasAltNames ? names.altNames : names.commonNames);
  throw new ConnectionError("tls", `TLS failed (${host} is not among ${shown}). ${CHECK_NAME}`);
}

/** Says which certificate has something that Deno cannot check, if one has. */
function findLack({ ca, cert }: TlsOptions, shown: Uint8Array[]): string | undefined {
  const elsewhere = TLS_TAKES_MORE ? ", so Beamlet takes it on no runtime" : "";
  for (
    const [where, chain] of [["Its chain", shown], ["tls.ca", ca], ["tls.cert", cert]] as const
  ) {
    const lack = lackIn(chain ?? []);
    if (lack) return `${where} uses ${lack}, which Deno cannot verify${elsewhere}`;
  }
}

/** Adds advice to a failure of TLS. The runtimes tell most causes only in words, which are matched here. */
export function explainTls(
  error: unknown,
  advice: string = CHECK_TLS,
  findLack?: () => string | undefined,
): ConnectionError {
  if (error instanceof ConnectionError) return error;
  // OpenSSL's own message has codes, a source file and a line break around this.
  const { library, reason } = Object(error);
  const message = library && typeof reason === "string" ? reason : messageOf(error);
  const code = String(codeOf(error));
  const clue = `${code} ${message}`;
  if (error instanceof Version1Error) {
    advice = "Reissue it with extensions, such as subjectAltName";
  } else if (
    /Protocol.?Version|Insufficient.?Security|incompatible|no.shared.cipher|unsupported.protocol/i
      .test(clue)
  ) {
    advice = "Check that it allows TLS 1.2 or 1.3, with ECDHE and AES-GCM or ChaCha20";
  } else if (/alert.*Certificate.?Expired/i.test(clue)) {
    advice = "It refused us: check the dates of tls.cert, and its clock";
  } else if (/alert|cert|issuer|signature|verify/i.test(clue)) {
    const lack = findLack?.();
    advice = /alert/i.test(clue)
      ? "It refused us: check that it trusts the CA of tls.cert"
      : CHECK_CA;
    if (lack) advice = `${lack}: reissue that certificate. Otherwise: ${advice}`;
    else if (code === "UNABLE_TO_VERIFY_LEAF_SIGNATURE" && !TLS_TAKES_MORE) {
      advice += `. ${MAY_LACK}`;
    }
  }
  return new ConnectionError("tls", `TLS failed (${message}). ${advice}`);
}

// A paused TLS socket of Deno's goes on reading the stream under it, and keeps all that it decrypts.
// So that stream is paused along with it. For TCP that takes an undocumented handle.

interface Handle {
  readStart(): unknown;
  readStop(): unknown;
}

/** Makes `pause` and `resume` of a TLS socket reach the stream that it was put on. */
export function passPausesOn(secured: TLSSocket, plain: Duplex): void {
  const handle = (plain as { _handle?: Handle })._handle;
  let stopped = false;
  // The events can come late, so it is the state that counts.
  const follow = (): void => {
    if (secured.destroyed || stopped === secured.isPaused()) return;
    stopped = !stopped;
    if (handle?.readStop) stopped ? handle.readStop() : handle.readStart();
    else stopped ? plain.pause() : plain.resume();
  };
  secured.on("pause", follow).on("resume", follow);
}
