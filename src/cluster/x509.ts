// Writes X.509 certificates (RFC 5280) for P-256 keys, which no runtime has an API for.

import { Buffer } from "node:buffer";
import { generateKeyPair, type KeyObject, randomBytes, sign } from "node:crypto";
import { isIP } from "node:net";
import { promisify } from "node:util";
import {
  ALT_NAMES,
  BASIC_CONSTRAINTS,
  COMMON_NAME,
  EXTENSIONS,
  INTEGER,
  IP_ADDRESS,
  KEY_USAGE,
  SEQUENCE,
  VERSION,
} from "../connection/tls/identifiers.ts";
import { shortestIpv6 } from "../connection/tls/names.ts";
import { writePem } from "../connection/tls/pem.ts";

const BOOLEAN = 0x01;
const BIT_STRING = 0x03;
const OCTET_STRING = 0x04;
const IDENTIFIER = 0x06;
const PRINTABLE_STRING = 0x13;
const UTC_TIME = 0x17;
const GENERALIZED_TIME = 0x18;
const SET = 0x31;
const DNS_NAME = 0x82;

// Object identifiers are given in the hexadecimal of their encoding.
const ECDSA_SHA256 = "2a8648ce3d040302";
const EXTENDED_KEY_USAGE = "551d25";
const PURPOSES = {
  serverAuth: "2b06010505070301",
  clientAuth: "2b06010505070302",
  emailProtection: "2b06010505070304",
};
// Each is a bit string, behind the count of its unused bits.
const USAGES = { digitalSignature: [7, 0x80], keyCertSignAndCrlSign: [1, 0x06] };

/** A certificate and its private key as PEM, with what it takes to issue another. */
export interface Issued {
  cert: string;
  key: string;
  subject: Buffer;
  privateKey: KeyObject;
}

/** What a certificate says. */
export interface Contents {
  /** Only letters, digits and spaces. */
  commonName: string;
  /** With none, it is self-signed. */
  issuer?: Issued;
  notBefore: Date;
  notAfter: Date;
  extensions: Buffer[];
}

/** Makes a key, and a certificate for it. */
export async function issue(contents: Contents): Promise<Issued> {
  const keys = await promisify(generateKeyPair)("ec", { namedCurve: "P-256" });
  const commonName = der(PRINTABLE_STRING, Buffer.from(contents.commonName));
  const subject = der(SEQUENCE, der(SET, der(SEQUENCE, identifier(COMMON_NAME), commonName)));
  const own = { subject, privateKey: keys.privateKey };
  const issuer = contents.issuer ?? own;
  const algorithm = der(SEQUENCE, identifier(ECDSA_SHA256));
  const signed = der(
    SEQUENCE,
    der(VERSION, der(INTEGER, [2])),
    // The first byte keeps the serial number positive, and its encoding the shortest.
    der(INTEGER, [1], randomBytes(8)),
    algorithm,
    issuer.subject,
    der(SEQUENCE, time(contents.notBefore), time(contents.notAfter)),
    subject,
    keys.publicKey.export({ type: "spki", format: "der" }),
    der(EXTENSIONS, der(SEQUENCE, ...contents.extensions)),
  );
  const signature = der(BIT_STRING, [0], sign("sha256", signed, issuer.privateKey));
  return {
    ...own,
    cert: writePem("CERTIFICATE", der(SEQUENCE, signed, algorithm, signature)),
    key: writePem("PRIVATE KEY", keys.privateKey.export({ type: "pkcs8", format: "der" })),
  };
}

/** The extension that says whether the holder is a CA, and how many CAs, under 128, may follow it. */
export function basicConstraints(isCa: boolean, pathLength?: number): Buffer {
  const limit = pathLength === undefined ? [] : der(INTEGER, [pathLength]);
  return extension(BASIC_CONSTRAINTS, true, der(SEQUENCE, flag(isCa), limit));
}

/** The extension that says what the key may sign. */
export function keyUsage(usage: keyof typeof USAGES): Buffer {
  return extension(KEY_USAGE, true, der(BIT_STRING, USAGES[usage]));
}

/** The extension that says what the certificate is for. */
export function extendedKeyUsage(...purposes: (keyof typeof PURPOSES)[]): Buffer {
  const identifiers = purposes.map((purpose) => identifier(PURPOSES[purpose]));
  return extension(EXTENDED_KEY_USAGE, false, der(SEQUENCE, ...identifiers));
}

/** The extension that lists the holder's IP addresses and host names, which must be ASCII. */
export function altNames(hosts: readonly string[]): Buffer {
  const names = hosts.flatMap((host) => {
    if (isIP(host) === 6) return der(IP_ADDRESS, ipv6Bytes(host));
    const name = der(DNS_NAME, Buffer.from(host));
    // A BEAM that dials an IPv4 address looks for it among the DNS names.
    return isIP(host) ? [der(IP_ADDRESS, host.split(".").map(Number)), name] : name;
  });
  return extension(ALT_NAMES, false, der(SEQUENCE, Buffer.concat(names)));
}

function ipv6Bytes(address: string): Buffer {
  const [head, tail = ""] = shortestIpv6(address).split("::").map((half) =>
    half.split(":").map((group) => group.padStart(4, "0")).join("")
  );
  return Buffer.from(head + tail.padStart(32 - head.length, "0"), "hex");
}

function extension(id: string, isCritical: boolean, value: Buffer): Buffer {
  return der(SEQUENCE, identifier(id), flag(isCritical), der(OCTET_STRING, value));
}

/** A BOOLEAN whose default is false. DER leaves a default out. */
function flag(isSet: boolean): Buffer | number[] {
  return isSet ? der(BOOLEAN, [0xff]) : [];
}

function identifier(hex: string): Buffer {
  return der(IDENTIFIER, Buffer.from(hex, "hex"));
}

/** A year has two digits up to 2049, and four from then on. */
function time(date: Date): Buffer {
  const text = Buffer.from(date.toISOString().replace(/[-T:]|\.\d+/g, ""));
  return date.getUTCFullYear() < 2050
    ? der(UTC_TIME, text.subarray(2))
    : der(GENERALIZED_TIME, text);
}

function der(tag: number, ...parts: (Buffer | number[])[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Uint8Array.from(part)));
  const digits: number[] = [];
  for (let rest = body.length; rest > 0; rest >>>= 8) digits.unshift(rest & 0xff);
  const length = body.length < 0x80 ? [body.length] : [0x80 + digits.length, ...digits];
  return Buffer.concat([Uint8Array.of(tag, ...length), body]);
}
