// The fields of a certificate that `X509Certificate` does not give, read from strict DER only.

import { Buffer } from "node:buffer";
import { demand, type Element, identifierOf, integerOf, only } from "./der.ts";
import {
  ALT_NAMES,
  BASIC_CONSTRAINTS,
  EXTENSIONS,
  INTEGER,
  KEY_USAGE,
  SEQUENCE,
  VERSION,
} from "./identifiers.ts";

const KEY_CERT_SIGN = 0x04;
// MD5 and SHA-1 with RSA, and SHA-1 with ECDSA.
const WEAK_ALGORITHMS = ["2a864886f70d010104", "2a864886f70d010105", "2a8648ce3d0401"];

/** What the checks of a chain and of names need to know of a certificate. */
export interface CertificateFields {
  isVersion1: boolean;
  weaklySigned: boolean;
  issuer: Element;
  subject: Element;
  /** Whether its issuer has its name, as a root's has, and that of a CA's renewed key. */
  selfIssued: boolean;
  /** The encoded alternative names. */
  altNames: Buffer | undefined;
  key: Element;
  /** The bytes that `signature` is over, by `algorithm`. */
  signed: Buffer;
  signature: Buffer;
  algorithm: Element;
  /** Whether it is a CA whose key may sign certificates. */
  mayIssue: boolean;
  /** How many CAs may follow it. */
  pathLength: number;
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
  const values = new Map(extensions.map((one) => [identifierOf(one), one.inner.at(-1)!.body]));
  demand(values.size === extensions.length);
  const extension = (id: string): Element | undefined => values.get(id) && only(values.get(id)!);
  const [isCa, length] = extension(BASIC_CONSTRAINTS)?.inner ?? [];
  const usage = extension(KEY_USAGE)?.body[1] ?? KEY_CERT_SIGN;
  return {
    isVersion1,
    weaklySigned: WEAK_ALGORITHMS.includes(identifierOf(algorithm)),
    issuer,
    subject,
    selfIssued: issuer.body.equals(subject.body),
    altNames: values.get(ALT_NAMES),
    key,
    signed: inner[0].bytes,
    signature: inner[2].body.subarray(1),
    algorithm,
    mayIssue: isCa?.tag === 1 && isCa.body[0] === 0xff && (usage & KEY_CERT_SIGN) !== 0,
    pathLength: integerOf(length) ?? Infinity,
  };
}
