// The handshake of OTP 23 and later, as a straight run of steps. A dials and B accepts:
//
//   A: name  ->  B: status, challenge  ->  A: challenge reply  ->  B: challenge ack
//
// Each side proves the cookie with a digest of the other's challenge. A wrong digest is answered by
// closing the socket without a word, so where the socket closes is the only sign of the cause.

import { Buffer } from "node:buffer";
import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { messageOf } from "../base/values.ts";
import { ConnectionError, malformed } from "./errors.ts";
import { Flag, MANDATORY } from "./flags.ts";
import { isLongName, parseNodeName } from "./node_name.ts";

/** A node as the handshake presents it. */
export interface Identity {
  name: string;
  creation: number;
  flags: bigint;
}

/** The frames of a handshake, without their lengths. */
export interface HandshakeStream {
  /** The next frame, or undefined if the peer has closed. */
  read(): Promise<Uint8Array | undefined>;
  write(frame: Uint8Array): void;
}

/** How an accepting node answers a name. `alive` asks the peer whether it has restarted. */
export type Status = "ok" | "ok_simultaneous" | "nok" | "not_allowed" | "alive";

/** The node's say in a handshake that it accepts. */
export interface Acceptor {
  /** Decides on a name that is not yet proved. */
  status(name: string): Promise<Status>;
  /** Hears that the peer has proved the cookie, before the peer hears that it is connected. */
  proved(peer: Identity): Promise<void>;
}

/** The digest that proves the cookie. Erlang takes each of its characters as one byte. */
export function digest(cookie: string, challenge: number): Buffer {
  return createHash("md5").update(Buffer.from(cookie + challenge, "latin1")).digest();
}

/**
 * Runs A's side. It returns the peer, with the flags in effect, or undefined if the peer is
 * connecting to us and its connection is to be kept. `stillWanted` answers the status `alive`.
 * If `self` has the flag NAME_ME, its name is a host, and the peer's answer replaces it.
 */
export async function initiate(
  stream: HandshakeStream,
  self: Identity,
  cookie: string,
  peerName: string,
  stillWanted: () => Promise<boolean>,
): Promise<Identity | undefined> {
  stream.write(frame("N", u64(self.flags), u32(self.creation), text(self.name)));

  const answer = await expect(stream, "s", 1);
  let status = answer.toString("latin1");
  if (self.flags & Flag.NAME_ME && status !== "not_allowed") {
    adoptName(self, answer);
    status = "ok";
  }
  if (status === "nok") return undefined;
  if (status === "alive") {
    const wanted = await stillWanted();
    stream.write(frame("s", Buffer.from(String(wanted))));
    if (!wanted) return undefined;
  } else if (status === "not_allowed") {
    const why = `it does not allow ${self.name} to connect. Its own log may say why`;
    throw new ConnectionError("refused", why);
  } else if (status !== "ok" && status !== "ok_simultaneous") throw malformed("an unknown status");

  const offer = await expect(stream, "N", 18);
  const peer = identify(self, offer.readBigUInt64BE(0), offer.readUInt32BE(12), offer.subarray(16));
  if (peer.name !== peerName) throw wrongName(peerName, peer.name);
  if (!peer.flags) throw tooOld();

  const challenge = randomBytes(4);
  stream.write(frame("r", challenge, digest(cookie, offer.readUInt32BE(8))));
  checkDigest(await expect(stream, "a", 16, wrongCookie), cookie, challenge);
  return peer;
}

/** Runs B's side. It returns the peer, or undefined if another connection is to be kept. */
export async function accept(
  stream: HandshakeStream,
  self: Identity,
  cookieFor: (name: string) => string,
  node: Acceptor,
): Promise<Identity | undefined> {
  const hello = await expect(stream, "N", 14);
  const offered = hello.readBigUInt64BE(0);
  const peer = identify(self, offered, hello.readUInt32BE(8), hello.subarray(12));
  const nameMe = offered & Flag.NAME_ME;
  if (nameMe) {
    peer.name = `${randomBytes(8).toString("hex")}@${peer.name}`;
    peer.creation = Math.max(randomBytes(4).readUInt32BE(), 4);
  }
  checkName(peer.name);

  const status = peer.flags ? await node.status(peer.name) : "not_allowed";
  if (nameMe && status === "ok") {
    stream.write(frame("s", Buffer.from("named:"), text(peer.name), u32(peer.creation)));
  } else stream.write(frame("s", Buffer.from(status)));
  if (!peer.flags) throw tooOld();
  if (status === "nok" || status === "not_allowed") return undefined;
  if (status === "alive" && (await expect(stream, "s", 1)).toString() !== "true") return undefined;

  const challenge = randomBytes(4);
  const flags = u64(self.flags | nameMe);
  stream.write(frame("N", flags, challenge, u32(self.creation), text(self.name)));

  const reply = await expect(stream, "r", 20);
  const cookie = cookieFor(peer.name);
  checkDigest(reply.subarray(4), cookie, challenge);
  await node.proved(peer);
  stream.write(frame("a", digest(cookie, reply.readUInt32BE(0))));
  return peer;
}

function adoptName(self: Identity, status: Buffer): void {
  const start = "named:".length + 2;
  const end = status.length < start ? Infinity : start + status.readUInt16BE(start - 2);
  if (end + 4 > status.length || !status.toString("latin1").startsWith("named:")) {
    throw new ConnectionError("refused", "it did not give this node a name");
  }
  const name = status.toString("utf8", start, end);
  checkName(name);
  Object.assign(self, { name, creation: status.readUInt32BE(end) });
}

function checkName(name: string): void {
  try {
    parseNodeName(name);
  } catch (error) {
    throw malformed(`a bad name: ${messageOf(error)}`);
  }
}

/** The peer, whose flags are 0 if it lacks a mandatory one. */
function identify(self: Identity, offered: bigint, creation: number, rest: Buffer): Identity {
  const end = 2 + rest.readUInt16BE(0);
  if (end > rest.length) throw malformed("a name that is cut short");
  if (offered & Flag.MANDATORY_25_DIGEST) offered |= MANDATORY;
  const flags = (offered & MANDATORY) === MANDATORY ? offered & self.flags : 0n;
  return { name: rest.toString("utf8", 2, end), creation, flags };
}

/** The body of the next frame, which must have this tag and at least this size. */
async function expect(
  stream: HandshakeStream,
  tag: string,
  size: number,
  whenClosed: () => ConnectionError = closedMidway,
): Promise<Buffer> {
  const bytes = await stream.read();
  if (bytes === undefined) throw whenClosed();
  if (tag === "N" && bytes[0] === "n".charCodeAt(0)) throw tooOld();
  if (bytes[0] !== tag.charCodeAt(0) || bytes.length <= size) {
    throw malformed("something that is not an Erlang handshake");
  }
  return Buffer.from(bytes.subarray(1));
}

function checkDigest(given: Buffer, cookie: string, challenge: Buffer): void {
  const expected = digest(cookie, challenge.readUInt32BE());
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) {
    throw new ConnectionError("wrong_cookie", "its cookie is not ours. Give both nodes the same");
  }
}

function wrongCookie(): ConnectionError {
  return new ConnectionError(
    "wrong_cookie",
    "it closed the connection on seeing our digest, so the cookie is probably wrong. " +
      "Compare the cookie option with erlang:get_cookie() on that node",
  );
}

function closedMidway(): ConnectionError {
  const why = "it closed the connection in the middle of the handshake. Its own log may say why";
  return new ConnectionError("closed", why);
}

function tooOld(): ConnectionError {
  return new ConnectionError("refused", "it is too old. Beamlet needs OTP 25 or later");
}

function wrongName(dialled: string, actual: string): ConnectionError {
  const style = (name: string): string => isLongName(name) ? "long (-name)" : "short (-sname)";
  const mixed = style(dialled) === style(actual)
    ? ""
    : ` Long and short names are mixed: its name is ${style(actual)}, not ${style(dialled)}.`;
  const given = JSON.stringify(actual);
  return new ConnectionError("bad_name", `it calls itself ${given}.${mixed} Use exactly that name`);
}

function frame(tag: string, ...parts: Uint8Array[]): Uint8Array {
  return Buffer.concat([Buffer.from(tag), ...parts]);
}

function text(value: string): Buffer {
  const bytes = Buffer.from(`\0\0${value}`);
  bytes.writeUInt16BE(bytes.length - 2);
  return bytes;
}

function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function u64(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(value);
  return bytes;
}
