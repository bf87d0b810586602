// The names in a certificate, read from its structure. Deno joins them into one text without
// escaping, in which a name that holds a comma reads as several.

import { Buffer } from "node:buffer";
import { isIP } from "node:net";
import type { CertificateFields } from "./certificate_fields.ts";
import { type Element, identifierOf, only } from "./der.ts";
import { COMMON_NAME, IP_ADDRESS } from "./identifiers.ts";

const UTF8_STRING = 0x0c;
const UNIVERSAL_STRING = 0x1c;
const BMP_STRING = 0x1e;
const TEXT_KINDS: Record<number, string> = { 0x81: "email", 0x82: "DNS", 0x86: "URI" };

/** The names of a certificate's holder. */
export interface Names {
  commonNames: string[];
  /** Those of the kinds DNS, IP Address, URI and email, each with its kind and a colon in front. */
  altNames: string[];
  /** Whether it has alternative names of any kind. */
  hasAltNames: boolean;
}

/** Reads the names. It throws if they are not well-formed. */
export function namesOf({ subject, altNames }: CertificateFields): Names {
  const entries = altNames ? only(altNames).inner : [];
  return {
    commonNames: subject.inner.flatMap(({ inner }) => inner)
      .filter((attribute) => identifierOf(attribute) === COMMON_NAME)
      .map(({ inner }) => decodeString(inner[1])),
    altNames: entries.flatMap(({ tag, body }) => {
      if (tag in TEXT_KINDS) return `${TEXT_KINDS[tag]}:${body.toString("latin1")}`;
      const isAddress = tag === IP_ADDRESS && (body.length === 4 || body.length === 16);
      return isAddress ? `IP Address:${addressOf(body)}` : [];
    }),
    hasAltNames: entries.length > 0,
  };
}

/** Whether a certificate is for `host`. As in OTP, any alternative name rules out the common name. */
export function namesHost({ commonNames, altNames, hasAltNames }: Names, host: string): boolean {
  if (isIP(host)) {
    return altNames.includes(`IP Address:${isIP(host) === 6 ? shortestIpv6(host) : host}`);
  }
  const patterns = hasAltNames
    ? altNames.filter((name) => name.startsWith("DNS:")).map((name) => name.slice("DNS:".length))
    : commonNames;
  return patterns.some((pattern) => matches(labelsOf(pattern), labelsOf(host)));
}

// Only ASCII is folded: `toLowerCase` makes a "k" of the Kelvin sign.
function labelsOf(name: string): string[] {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()).replace(/\.$/, "").split(".");
}

/** One `*` may stand in the first label, if two more labels follow. */
function matches([pattern, ...domain]: string[], [label, ...rest]: string[]): boolean {
  if (label === "" || domain.join(".") !== rest.join(".")) return false;
  const [before, after, ...more] = pattern.split("*");
  if (after === undefined) return pattern === label;
  return more.length === 0 && domain.length >= 2 && label.startsWith(before) &&
    label.slice(before.length).endsWith(after);
}

function decodeString({ tag, body }: Element): string {
  if (tag === BMP_STRING) return Buffer.from(body).swap16().toString("utf16le");
  if (tag !== UNIVERSAL_STRING) return body.toString(tag === UTF8_STRING ? "utf8" : "latin1");
  const points = body.toString("hex").match(/.{1,8}/g) ?? [];
  return points.map((point) => String.fromCodePoint(parseInt(point, 16))).join("");
}

function addressOf(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join(".");
  return shortestIpv6(bytes.toString("hex").match(/.{4}/g)!.join(":"));
}

/** An IPv6 address in its one shortest spelling, which has no zone and no dotted part. */
export function shortestIpv6(address: string): string {
  return new URL(`http://[${address.split("%")[0]}]`).hostname.slice(1, -1);
}
