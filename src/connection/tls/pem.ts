// Reads PEM as people save it, and writes it as Deno takes it. No error here shows any of the text.

import { Buffer } from "node:buffer";
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { isMisreadUtf16, MISREAD_UTF16 } from "../../term/internal.ts";
import { elementsIn } from "./der.ts";

const BLOCK = /-----BEGIN\s+([A-Z0-9\s]{1,40})-----(.*?)(?:(-----END\s)|(?=-----BEGIN\s)|$)/gs;
const CERTIFICATE = /^(X509 |TRUSTED )?CERTIFICATE$/;
const PRIVATE_KEY = /^(RSA |EC |ENCRYPTED )?PRIVATE KEY$/;
const TRUSTED_USES = 0x30;
const REJECTED_USES = 0xa0;
// serverAuth, clientAuth and anyExtendedKeyUsage.
const TLS_USES = ["2b06010505070301", "2b06010505070302", "551d2500"];

interface Block {
  label: string;
  body: string;
}

/** The certificates of the option `tls.ca`, and nothing else of its text. */
export function readAuthorities(ca: unknown): string {
  return certificatesIn("ca", ca).map(({ raw }) => writePem("CERTIFICATE", raw)).join("");
}

/** The options `tls.cert` and `tls.key`, with the key's own certificate first. */
export function readIdentity(cert: unknown, key: unknown): { cert: string; key: string } {
  const chain = certificatesIn("cert", cert);
  const { pem, object } = keyIn(key);
  const own = chain.find((certificate) => certificate.checkPrivateKey(object));
  if (!own) {
    throw new TypeError(
      "Cannot use the options tls.cert and tls.key: the key is not that of the certificate",
    );
  }
  const ordered = [...new Set([own, ...chain])];
  return { cert: ordered.map(({ raw }) => writePem("CERTIFICATE", raw)).join(""), key: pem };
}

function refusal(option: string, why: string): TypeError {
  return new TypeError(`Cannot use the option tls.${option}: ${why}`);
}

function blocksIn(option: string, text: unknown, labels: RegExp, wanted: string): Block[] {
  if (typeof text === "string" && isMisreadUtf16(text)) throw refusal(option, MISREAD_UTF16);
  // A value that has passed through JSON or an .env file can have its line ends spelt out.
  const plain = typeof text === "string" ? text.replace(/\\+[rn]/g, "\n") : "";
  const all = [...plain.matchAll(BLOCK)].map(([, label, body, end]) => {
    return { label: label.trim().replace(/\s+/g, " "), body, end };
  });
  if (all.length === 0) {
    throw new TypeError(
      `The option tls.${option} must be PEM text, such as a .pem file's contents. ` +
        `It is not a path, and a DER or PKCS #12 file must be converted with openssl`,
    );
  }
  const blocks = all.filter(({ label }) => labels.test(label));
  if (blocks.length === 0) {
    const found = [...new Set(all.map(({ label }) => label))].join(" and ");
    throw refusal(option, `it holds no ${wanted}, only ${found}`);
  }
  if (blocks.every(({ end }) => end)) return blocks;
  throw refusal(option, `a ${wanted} in it is cut off before its END line`);
}

function certificatesIn(option: string, text: unknown): X509Certificate[] {
  return blocksIn(option, text, CERTIFICATE, "certificate").map(({ label, body }, index) => {
    let why = "is damaged";
    try {
      const der = bytesOf(body);
      if (label !== "TRUSTED CERTIFICATE") return new X509Certificate(writePem("CERTIFICATE", der));
      // OpenSSL puts the uses that it is trusted and distrusted for after the certificate.
      const [certificate, settings] = elementsIn(der);
      const listsTls = (list: number): boolean | undefined =>
        settings?.inner.find(({ tag }) => tag === list)?.inner
          .some(({ body }) => TLS_USES.includes(body.toString("hex")));
      if (listsTls(TRUSTED_USES) !== false && !listsTls(REJECTED_USES)) {
        return new X509Certificate(writePem("CERTIFICATE", certificate.bytes));
      }
      why = "is marked as not trusted for TLS";
    } catch {
      // OpenSSL's codes would say no more than that it is damaged.
    }
    throw refusal(option, `certificate ${index + 1} in it ${why}`);
  });
}

function keyIn(text: unknown): { pem: string; object: KeyObject } {
  const [{ label, body }] = blocksIn("key", text, PRIVATE_KEY, "private key");
  if (label.startsWith("ENCRYPTED") || body.includes("Proc-Type:")) {
    throw refusal("key", `it is encrypted. "openssl pkey -in FILE" prints it without a passphrase`);
  }
  try {
    const pem = writePem(label, bytesOf(body));
    return { pem, object: createPrivateKey(pem) };
  } catch {
    throw refusal("key", "it is damaged, or of a kind that the runtime lacks");
  }
}

function bytesOf(body: string): Buffer {
  const base64 = body.replace(/\s/g, "");
  if (!/^[A-Za-z0-9+/]+=*$/.test(base64)) throw new Error("it is not Base64");
  return Buffer.from(base64, "base64");
}

/** One block of PEM, with a last newline, so that blocks can be joined into a file. */
export function writePem(label: string, der: Buffer): string {
  const lines = der.toString("base64").replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}
