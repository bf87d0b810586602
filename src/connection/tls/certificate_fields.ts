// The fields of a certificate that `X509Certificate` does not give, read from strict DER only.

import { Buffer } from "node:buffer";

const CONSTRUCTED = 0x20;
const INTEGER = 0x02;
const SEQUENCE = 0x30;
const VERSION = 0xa0;
const EXTENSIONS = 0xa3;
const DEEPEST = 16;
const BASIC_CONSTRAINTS = "551d13";
const KEY_USAGE = "551d0f";
const KEY_CERT_SIGN = 0x04;
// MD5 and SHA-1 with RSA, and SHA-1 with ECDSA.
const WEAK_ALGORITHMS = ["2a864886f70d010104", "2a864886f70d010105", "2a8648ce3d0401"];

/** What the check of a chain needs to know of a certificate. */
export interface CertificateFields {
  isVersion1: boolean;
  weaklySigned: boolean;
  issuer: Buffer;
  subject: Buffer;
  /** Whether it is a CA whose key may sign certificates. */
  mayIssue: boolean;
  /** How many CAs may follow it. */
  pathLength: number;
}

interface Element {
  tag: number;
  body: Buffer;
  inner: Element[];
}

/** Reads a certificate. It throws for any encoding but the one that DER allows. */
export function fieldsOf(der: Uint8Array): CertificateFields {
  const { inner } = only(Buffer.from(der));
  demand(inner.map(({ tag }) => tag).join() === "48,48,3" && inner[2].body[0] === 0);
  const signed = inner[0].inner;
  const isVersion1 = signed[0]?.tag !== VERSION;
  const [serial, algorithm, issuer, , subject, key, ...rest] = signed.slice(isVersion1 ? 0 : 1);
  demand(serial?.tag === INTEGER && key?.tag === SEQUENCE && algorithm.body.equals(inner[1].body));
  demand(isVersion1 || signed[0].body.toString("hex") === "020102");
  const extensions = rest.find(({ tag }) => tag === EXTENSIONS)?.inner[0]?.inner ?? [];
  const extension = (id: string): Element | undefined => {
    const found = extensions.find(({ inner }) => inner[0]?.body.toString("hex") === id);
    return found && only(found.inner.at(-1)!.body);
  };
  const [isCa, length] = extension(BASIC_CONSTRAINTS)?.inner ?? [];
  const usage = extension(KEY_USAGE)?.body[1] ?? KEY_CERT_SIGN;
  return {
    isVersion1,
    weaklySigned: WEAK_ALGORITHMS.includes(algorithm.inner[0]?.body.toString("hex")),
    issuer: issuer.body,
    subject: subject.body,
    mayIssue: isCa?.tag === 1 && isCa.body[0] === 0xff && (usage & KEY_CERT_SIGN) !== 0,
    pathLength: length?.body.reduce((sum, byte) => sum * 256 + byte, 0) ?? Infinity,
  };
}

function demand(holds: boolean): void {
  if (!holds) throw new Error("its certificate is not well-formed DER");
}

function only(bytes: Buffer): Element {
  const elements = elementsIn(bytes, 0);
  demand(elements.length === 1);
  return elements[0];
}

function elementsIn(bytes: Buffer, depth: number): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length;) {
    const [tag, first] = bytes.subarray(at, at += 2);
    demand(first !== undefined && (tag & 0x1f) !== 0x1f && depth < DEEPEST);
    let size = first;
    if (first >= 0x80) {
      const digits = first - 0x80;
      demand((digits === 1 || digits === 2) && at + digits <= bytes.length);
      size = bytes.readUIntBE(at, digits);
      demand(size >= (digits === 1 ? 0x80 : 0x100));
      at += digits;
    }
    const body = bytes.subarray(at, at += size);
    demand(body.length === size);
    elements.push({ tag, body, inner: tag & CONSTRUCTED ? elementsIn(body, depth + 1) : [] });
  }
  return elements;
}
