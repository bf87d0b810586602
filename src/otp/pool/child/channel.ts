// What a pool and its child process say to each other: packets of terms on the child's stdin and
// stdout. Deno gives a child no other pipe without full access to the environment, so stdout also
// carries whatever the module, its workers and its subprocesses print. The child's packets are
// therefore cut into pieces that a pipe writes whole, and each starts with a random marker.

import { Buffer } from "node:buffer";
import process from "node:process";
import { PacketReader } from "../../../net/packets.ts";
import { writeDescriptor } from "../../../platform/stdout.ts";
import { decodeWithin, elementsOf, WIDEST_LIMITS } from "../../../term/internal.ts";
import { type Atom, atom, type Term } from "../../../term/mod.ts";

/** To the child, first of all: `{load, Marker, Parent, Module, Url, Plain, MaxHeap, Tracer}`. */
export const LOAD: Atom = atom("load");
/** To the child: `{call, Id, Function, Args, Caller, Carrier}`. */
export const CALL: Atom = atom("call");
/** To the child: `{abort, Id, Why}`, when nobody waits for that call any more. */
export const ABORT: Atom = atom("abort");
/** To the child: `{cast, Function, Args}`, which gets no answer. */
export const CAST: Atom = atom("cast");
/** From the child: `{tell, Message}`, which answers nothing. */
export const TELL: Atom = atom("tell");
/** From the child: `{reply, Id, Reply}`. */
export const REPLY: Atom = atom("reply");
/** From the child: `{crash, Id, Reason, Report, Packed}`, for an error that no reply can carry. */
export const CRASH: Atom = atom("crash");
/** The id under which the child answers `load`, with the names of the module's functions. */
export const LOADING = 0;

// POSIX's PIPE_BUF: a write of up to this many bytes is never mixed with another.
const WHOLE_WRITE = process.platform === "linux" ? 4096 : 512;
const NEWLINE = 10;

/** Makes a marker. It starts with a byte that no UTF-8 has, so printed text is never held back. */
export function newMarker(): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(16)).fill(0xff, 0, 1);
}

/** Reads packets, and gives `message` the elements of each. */
export function messageReader(message: (elements: readonly Term[]) => void): PacketReader {
  return new PacketReader(4, (bytes) => {
    message(elementsOf(decodeWithin(bytes.slice(), WIDEST_LIMITS)));
  });
}

/** Writes to stdout in marked pieces. No bytes at all say that the child is out of memory. */
export function writeMarked(marker: Uint8Array, bytes: Uint8Array): void {
  const header = marker.length + 2;
  const piece = Buffer.allocUnsafe(Math.min(WHOLE_WRITE, header + bytes.length + 1));
  piece.set(marker);
  let at = 0;
  do {
    const part = bytes.subarray(at, at += WHOLE_WRITE - header - 1);
    piece.writeUInt16BE(part.length, marker.length);
    piece.set(part, header);
    // Deno's stdout cuts a write in two after its last newline, unless that ends it.
    piece[header + part.length] = NEWLINE;
    writeDescriptor(1, piece.subarray(0, header + part.length + 1));
  } while (at < bytes.length);
}

/** Where the parts of a child's stdout go. */
export interface ChildOutput {
  message(elements: readonly Term[]): void;
  outOfMemory(): void;
  printed(bytes: Uint8Array): Promise<void>;
}

/** Reads a child's stdout to its end, and tells what `writeMarked` wrote from the rest. */
export async function readMarked(
  marker: Uint8Array,
  stdout: ReadableStreamDefaultReader<Uint8Array>,
  output: ChildOutput,
): Promise<void> {
  const packets = messageReader(output.message);
  const header = marker.length + 2;
  let held = Buffer.alloc(0);
  for (let read; !(read = await stdout.read()).done;) {
    held = Buffer.concat([held, read.value]);
    while (held.length > 0) {
      const start = markerIn(held, marker);
      if (start > 0) await output.printed(held.subarray(0, start));
      held = held.subarray(start);
      if (held.length < header) break;
      const length = held.readUInt16BE(marker.length);
      if (held.length <= header + length) break;
      if (length === 0) output.outOfMemory();
      packets.space().set(held.subarray(header, header + length));
      packets.filled(length);
      held = held.subarray(header + length + 1);
    }
  }
}

/** Where the first marker starts, even one that the end of `bytes` cuts short, or else that end. */
function markerIn(bytes: Buffer, marker: Uint8Array): number {
  const whole = bytes.indexOf(marker);
  if (whole >= 0) return whole;
  let at = Math.max(0, bytes.length - marker.length + 1);
  while (!bytes.subarray(at).equals(marker.subarray(0, bytes.length - at))) at++;
  return at;
}
