import { isIP } from "node:net";
import { checkOption, checkOptions } from "../base/check.ts";
import { runIn } from "../process/scope.ts";

const DAY = 24 * 60 * 60 * 1000;
const DNS_NAME = 2;
const IP_ADDRESS = 7;

/** Options of {@linkcode selfSignedCertificate}. */
export interface CertificateOptions {
  /** The host names and IP addresses in the names of the nodes. By default, those of loopback. */
  hosts?: readonly string[];
  /** How long it is valid, in milliseconds. 365 days by default. */
  lifetime?: number;
}

/** PEM texts, which can stand as the `tls` option of `startNode`. */
export interface SelfSignedCertificate {
  /** The certificate, for servers and for clients. A BEAM's `certfile`. */
  cert: string;
  /** Its private key. A BEAM's `keyfile`. */
  key: string;
  /** The self-signed authority that issued it. A BEAM's `cacertfile`. */
  ca: string;
}

/**
 * Makes a certificate for all the nodes of a development cluster to share. A BEAM refuses a peer
 * whose own certificate is self-signed, so a new self-signed authority issues it. That authority's
 * key is thrown away, and it vouches for nothing else.
 */
export async function selfSignedCertificate(
  options: CertificateOptions = {},
): Promise<SelfSignedCertificate> {
  checkOptions("selfSignedCertificate", options, ["hosts", "lifetime"]);
  const { hosts = ["localhost", "127.0.0.1", "::1"], lifetime = 365 * DAY } = options;
  const areHosts = Array.isArray(hosts) && hosts.length > 0 && hosts.every(isHost);
  checkOption(areHosts, "hosts", "host names or IP addresses", hosts);
  const isLifetime = typeof lifetime === "number" && lifetime > 0 && lifetime <= 36_500 * DAY;
  checkOption(isLifetime, "lifetime", "milliseconds, above 0 and up to 100 years", lifetime);
  // Deno would leave the whole isolate in the scope of a process that imports a module.
  const { generate } = await runIn(undefined, () => import("selfsigned"));
  const common = {
    keyType: "ec",
    algorithm: "sha256",
    // The clock of another machine may be behind.
    notBeforeDate: new Date(Date.now() - DAY),
    notAfterDate: new Date(Date.now() + lifetime),
  } as const;
  // Authorities are looked up by name, so no two may have the same.
  const name = `Beamlet development CA ${crypto.randomUUID().slice(0, 8)}`;
  const authority = await generate([{ name: "commonName", value: name }], {
    ...common,
    extensions: [
      { name: "basicConstraints", cA: true, critical: true },
      { name: "keyUsage", keyCertSign: true, cRLSign: true, critical: true },
    ],
  });
  // A BEAM that dials an IPv4 address looks for it among the DNS names.
  const altNames = hosts.flatMap((host) => [
    ...isIP(host) ? [{ type: IP_ADDRESS, ip: host } as const] : [],
    ...isIP(host) === 6 ? [] : [{ type: DNS_NAME, value: host } as const],
  ]);
  const issued = await generate([{ name: "commonName", value: "Beamlet development" }], {
    ...common,
    ca: { key: authority.private, cert: authority.cert },
    extensions: [
      { name: "basicConstraints", cA: false, critical: true },
      { name: "keyUsage", digitalSignature: true, critical: true },
      { name: "extKeyUsage", serverAuth: true, clientAuth: true },
      { name: "subjectAltName", altNames },
    ],
  });
  // With a last newline, the PEM texts can be joined into one file.
  const pem = (text: string): string => `${text.trim()}\n`;
  return { cert: pem(issued.cert), key: pem(issued.private), ca: pem(authority.cert) };
}

function isHost(host: unknown): boolean {
  return typeof host === "string" && (isIP(host) !== 0 || /^(\*\.)?[\w-]+(\.[\w-]+)*$/.test(host));
}
