// A second check of a peer's certificates, for what Deno lets pass:
//
// - If the chain holds one of X.509 version 1, or one that is not strict DER, Deno compares only the
//   names of the issuers. If that is the peer's own, it does not even check that the peer has its key.
//   Anyone can wrap a genuine certificate in looser DER, and its signature still holds.
// - It takes anything in `ca` for a CA without limits or an end, and ignores what a CA's key is for.

import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate } from "node:tls";
import { type CertificateFields, fieldsOf } from "./certificate_fields.ts";

const LONGEST_CHAIN = 10;
const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

interface Certificate extends CertificateFields {
  x509: X509Certificate;
}

/** A certificate is of X.509 version 1. */
export class Version1Error extends Error {}

/** Throws unless signatures lead from a peer's certificate to one in the PEM text `ca`. */
export function checkChain(shown: DetailedPeerCertificate | null, ca: string): void {
  const chain: Uint8Array[] = [];
  for (let at = shown; at?.raw && chain.length < LONGEST_CHAIN; at = at.issuerCertificate) {
    chain.push(at.raw);
  }
  if (chain.length === 0) throw new Error("it showed no certificate");
  const trusted = readable(ca.match(PEM) ?? []);
  // Peers send these in any order, and with others that have no part in the path.
  const unused = new Set(readable(chain.slice(1)));
  let certificate = read(chain[0]);
  for (let below = 0;; below++) {
    checkCertificate(certificate, below === 0 ? "its certificate" : "its CA's certificate");
    // A self-signed certificate in `ca` vouches for itself, though for no other.
    const { raw } = certificate.x509;
    const roots = trusted.filter((root) => hasSigned(root, certificate));
    if (roots.some((root) => root.x509.raw.equals(raw))) return;
    const issuers = [...roots, ...[...unused].filter((other) => hasSigned(other, certificate))];
    const faults = issuers.map((issuer) => faultAsIssuer(issuer, below));
    const issuer = issuers[faults.indexOf(undefined)];
    if (!issuer) throw new Error(faults[0] ?? "no trusted CA has signed its certificate");
    if (roots.includes(issuer)) return;
    unused.delete(certificate = issuer);
  }
}

function read(source: Uint8Array | string): Certificate {
  const x509 = new X509Certificate(source);
  return { x509, ...fieldsOf(typeof source === "string" ? x509.raw : source) };
}

function readable(sources: (Uint8Array | string)[]): Certificate[] {
  return sources.flatMap((source) => {
    try {
      return [read(source)];
    } catch {
      return [];
    }
  });
}

function hasSigned(issuer: Certificate, { x509, issuer: name }: Certificate): boolean {
  return issuer.subject.equals(name) && x509.verify(issuer.x509.publicKey);
}

function isCurrent({ x509 }: Certificate): boolean {
  const now = Date.now();
  return now >= Date.parse(x509.validFrom) && now <= Date.parse(x509.validTo) + 1000;
}

function checkCertificate(certificate: Certificate, which: string): void {
  if (certificate.isVersion1) throw new Version1Error(`${which} is of X.509 version 1`);
  if (certificate.weaklySigned) throw new Error(`${which} is signed with SHA-1 or MD5`);
  if (!isCurrent(certificate)) throw new Error(`${which} has expired, or is not yet valid`);
}

/** `below` counts the CAs between an issuer and the peer. Version 1, for roots only, has no flags. */
function faultAsIssuer(issuer: Certificate, below: number): string | undefined {
  const isOldRoot = issuer.isVersion1 && issuer.subject.equals(issuer.issuer);
  if (!issuer.mayIssue && !isOldRoot) return "the issuer of its certificate is not a CA";
  if (below > issuer.pathLength) return "its chain of certificates is longer than a CA allows";
  return isCurrent(issuer) ? undefined : "its CA's certificate has expired, or is not yet valid";
}
