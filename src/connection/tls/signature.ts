// The signatures on certificates. Deno's `X509Certificate.verify` knows fewer algorithms than its
// TLS does: it throws for a P-521 key, and gives false for RSA-PSS.

import { Buffer } from "node:buffer";
import { constants, createPublicKey, verify } from "node:crypto";
import type { CertificateFields } from "./certificate_fields.ts";
import { type Element, identifierOf, integerOf, only } from "./der.ts";

const RSA_KEY = "2a864886f70d010101";
const EC_KEY = "2a8648ce3d0201";
const RSA_PSS = "2a864886f70d01010a";
const ED25519 = "2b6570";
const PSS_HASH = 0xa0;
const PSS_SALT = 0xa2;
// A modulus of 2048 bits, with the shortest exponent and their framing.
const FEWEST_RSA_BYTES = 269;
const ECDSA_SHA256 = "2a8648ce3d040302";
const P521 = "2b81040023";
const P521_BYTES = 66;
// P-256, P-384 and P-521.
const CURVES = ["2a8648ce3d030107", "2b81040022", P521];
// The size in bits of the SHA-2 hash that RSA or ECDSA signs.
const SIGNED_HASHES: Record<string, number> = {
  "2a864886f70d01010b": 256,
  "2a864886f70d01010c": 384,
  "2a864886f70d01010d": 512,
  [ECDSA_SHA256]: 256,
  "2a8648ce3d040303": 384,
  "2a8648ce3d040304": 512,
};
const HASHES: Record<string, number> = {
  "608648016503040201": 256,
  "608648016503040202": 384,
  "608648016503040203": 512,
};
const LACKING: Record<string, string> = {
  "2b6571": "Ed448",
  "2a864886f70d01010e": "SHA-224",
  "2a8648ce3d040301": "SHA-224",
  "2a864886f70d010104": "MD5",
  "2a864886f70d010105": "SHA-1",
  "2a8648ce3d0401": "SHA-1",
  "2a8648ce380401": "DSA",
  [RSA_PSS]: "a key that is for RSA-PSS only",
};

/** Whether the key of `issuer` has made the signature on a certificate. */
export async function isSignedBy(
  certificate: CertificateFields,
  issuer: CertificateFields,
): Promise<boolean> {
  const { algorithm, signed, signature } = certificate;
  const id = identifierOf(algorithm);
  const bits = hashBits(algorithm);
  if (bits === undefined && id !== ED25519) return false;
  try {
    if (id === ECDSA_SHA256 && curveOf(issuer.key) === P521) {
      return await verifyP521(issuer.key, signed, signature);
    }
    const key = createPublicKey({
      key: Buffer.from(issuer.key.bytes),
      format: "der",
      type: "spki",
    });
    const padded = id === RSA_PSS
      ? { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits! / 8 }
      : key;
    return verify(bits ? `sha${bits}` : null, signed, padded, signature);
  } catch {
    // The key is of another kind than the signature, or of one that Deno lacks.
    return false;
  }
}

/** What Deno lacks to check the signature on a certificate, if anything. */
export function lackForSignature({ algorithm }: CertificateFields): string | undefined {
  const id = identifierOf(algorithm);
  if (id === ED25519 || hashBits(algorithm)) return undefined;
  if (id === RSA_PSS) return "RSA-PSS without SHA-2 and a salt as long as the hash";
  return LACKING[id] ?? "an unusual kind of signature";
}

/** What Deno lacks to check the signatures that a certificate's key makes, if anything. */
export function lackForKey({ key }: CertificateFields): string | undefined {
  const [algorithm, bits] = key.inner;
  const id = identifierOf(algorithm);
  if (id === RSA_KEY) {
    return (bits?.body.length ?? 0) < FEWEST_RSA_BYTES
      ? "an RSA key of under 2048 bits"
      : undefined;
  }
  if (id === EC_KEY) {
    const known = CURVES.includes(curveOf(key));
    return known ? undefined : "a curve other than P-256, P-384 and P-521";
  }
  return id === ED25519 ? undefined : LACKING[id] ?? "an unusual kind of key";
}

function curveOf(key: Element): string {
  return key.inner[0]?.inner[1]?.body.toString("hex") ?? "";
}

/** With a hash this much shorter than the key, `verify` of node:crypto always gives false. */
async function verifyP521(spki: Element, signed: Buffer, signature: Buffer): Promise<boolean> {
  const scheme = { name: "ECDSA", namedCurve: "P-521", hash: "SHA-256" };
  const key = await crypto.subtle.importKey("spki", Buffer.from(spki.bytes), scheme, false, [
    "verify",
  ]);
  const halves = only(signature).inner.flatMap((
    { body },
  ) => [Buffer.alloc(P521_BYTES - body.length), body]);
  return await crypto.subtle.verify(scheme, key, Buffer.concat(halves), Buffer.from(signed));
}

function hashBits(algorithm: Element): number | undefined {
  const id = identifierOf(algorithm);
  if (id !== RSA_PSS) return SIGNED_HASHES[id];
  const parameter = (wanted: number): Element | undefined =>
    algorithm.inner[1]?.inner.find(({ tag }) => tag === wanted)?.inner[0];
  const bits = HASHES[identifierOf(parameter(PSS_HASH))];
  return integerOf(parameter(PSS_SALT)) === bits / 8 ? bits : undefined;
}
