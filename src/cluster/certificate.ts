import { isIP } from "node:net";
import { checkOption, checkOptions } from "../base/check.ts";
import { altNames, basicConstraints, extendedKeyUsage, issue, keyUsage } from "./x509.ts";

const DAY = 24 * 60 * 60 * 1000;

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
  // The clock of another machine may be behind.
  const dates = {
    notBefore: new Date(Date.now() - DAY),
    notAfter: new Date(Date.now() + lifetime),
  };
  const authority = await issue({
    // Authorities are looked up by name, so no two may have the same.
    commonName: `Beamlet development CA ${crypto.randomUUID().slice(0, 8)}`,
    ...dates,
    extensions: [basicConstraints(true), keyUsage("keyCertSignAndCrlSign")],
  });
  const { cert, key } = await issue({
    commonName: "Beamlet development",
    issuer: authority,
    ...dates,
    extensions: [
      basicConstraints(false),
      keyUsage("digitalSignature"),
      extendedKeyUsage("serverAuth", "clientAuth"),
      altNames(hosts),
    ],
  });
  return { cert, key, ca: authority.cert };
}

function isHost(host: unknown): boolean {
  return typeof host === "string" && (isIP(host) !== 0 || /^(\*\.)?[\w-]+(\.[\w-]+)*$/.test(host));
}
