// A second check of a peer's certificates, for what Deno lets pass:
//
// - If the chain holds one of X.509 version 1, or one that is not strict DER, Deno compares only the
//   names of the issuers. If that is the peer's own, it does not even check that the peer has its key.
//   Anyone can wrap a genuine certificate in looser DER, and its signature still holds.
// - It takes anything in `ca` for a CA without limits or an end, and ignores what a CA's key is for.

import { X509Certificate } from "node:crypto";
import { type CertificateFields, fieldsOf } from "./certificate_fields.ts";
import { isSignedBy, lackForKey, lackForSignature } from "./signature.ts";

const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

interface Certificate extends CertificateFields {
  x509: X509Certificate;
}

/** A certificate is of X.509 version 1. */
export class Version1Error extends Error {}

/** The path of signatures from a peer's certificate to one in the PEM text `ca`. Throws without one. */
export async function checkChain(chain: Uint8Array[], ca: string): Promise<Uint8Array[]> {
  if (chain.length === 0) throw new Error("it showed no certificate");
  const trusted = readable(ca.match(PEM) ?? []);
  // Peers send these in any order, and with others that have no part in the path.
  const unused = new Set(readable(chain.slice(1)));
  let certificate = read(chain[0]);
  const path = [chain[0]];
  for (let below = 0, own = true;; own = false) {
    checkCertificate(certificate, own ? "its certificate" : "its CA's certificate");
    // A self-signed certificate in `ca` vouches for itself, though for no other.
    const { raw } = certificate.x509;
    const roots = await signersOf(certificate, trusted);
    if (roots.some((root) => root.x509.raw.equals(raw))) return path;
    const issuers = [...roots, ...await signersOf(certificate, [...unused])];
    const faults = issuers.map((issuer) => faultAsIssuer(issuer, below));
    const issuer = issuers[faults.indexOf(undefined)];
    if (!issuer) throw new Error(faults[0] ?? "no trusted CA has signed its certificate");
    path.push(issuer.x509.raw);
    if (roots.includes(issuer)) return path;
    unused.delete(certificate = issuer);
    // A CA that certifies its own new key adds nothing to the length (RFC 5280, 6.1.4).
    if (!issuer.selfIssued) below++;
  }
}

/** Names what Deno lacks to check a chain, among the certificates of a peer or of PEM text. */
export function lackIn(source: Uint8Array[] | string): string | undefined {
  const chain = readable(typeof source === "string" ? source.match(PEM) ?? [] : source);
  const lacks = chain.map((certificate, index) => {
    // Nobody checks a root's own signature.
    if (!certificate.selfIssued) return lackForKey(certificate) ?? lackForSignature(certificate);
    const isRenewal = chain.slice(index + 1).some((issuer) =>
      issuer.pathLength < Infinity && !issuer.selfIssued && isNamedAsIssuer(issuer, certificate)
    );
    return lackForKey(certificate) ??
      (isRenewal ? "a self-issued CA below an intermediate one that has a pathlen" : undefined);
  });
  return lacks.find(Boolean);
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

function isNamedAsIssuer(issuer: Certificate, certificate: Certificate): boolean {
  return issuer.subject.body.equals(certificate.issuer.body);
}

async function signersOf(certificate: Certificate, all: Certificate[]): Promise<Certificate[]> {
  const named = all.filter((issuer) => isNamedAsIssuer(issuer, certificate));
  const signed = await Promise.all(named.map((issuer) => isSignedBy(certificate, issuer)));
  return named.filter((_, index) => signed[index]);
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
  const isOldRoot = issuer.isVersion1 && issuer.selfIssued;
  if (!issuer.mayIssue && !isOldRoot) return "the issuer of its certificate is not a CA";
  if (below > issuer.pathLength) return "its chain of certificates is longer than a CA allows";
  return isCurrent(issuer) ? undefined : "its CA's certificate has expired, or is not yet valid";
}
