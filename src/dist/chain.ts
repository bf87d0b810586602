// A second check of a peer's certificates. When its chain holds one of X.509 version 1, Deno compares
// only the names of the issuers, so a CA that merely has the same name as ours would pass.

import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate } from "node:tls";

const LONGEST_CHAIN = 10;
const VERSION_TAG = 0xa0;

/** Throws unless signatures lead from a peer's certificate to one in the PEM text `ca`. */
export function checkChain(shown: DetailedPeerCertificate | null, ca: string): void {
  const chain: X509Certificate[] = [];
  for (let at = shown; at?.raw && chain.length < LONGEST_CHAIN; at = at.issuerCertificate) {
    chain.push(new X509Certificate(at.raw));
  }
  const trusted = (ca.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [])
    .map((pem) => new X509Certificate(pem));
  const now = Date.now();
  for (const [index, certificate] of chain.entries()) {
    if (isVersion1(certificate.raw)) throw new Error("its certificate is of X.509 version 1");
    if (now < Date.parse(certificate.validFrom) || now > Date.parse(certificate.validTo) + 1000) {
      throw new Error("its certificate has expired, or is not yet valid");
    }
    const signedBy = (issuer: X509Certificate): boolean =>
      issuer.subject === certificate.issuer && certificate.verify(issuer.publicKey);
    if (trusted.some(signedBy)) return;
    const next = chain[index + 1];
    if (!next?.ca || !signedBy(next)) break;
  }
  throw new Error("no trusted CA has signed its certificate");
}

/** Later versions begin with their number, inside two sequences. */
function isVersion1(der: Uint8Array): boolean {
  const inside = (at: number): number => at + 2 + (der[at + 1] & 0x80 ? der[at + 1] & 0x7f : 0);
  return der[inside(inside(0))] !== VERSION_TAG;
}
