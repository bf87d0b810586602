// What both ends of EPMD's protocol share. A client opens a connection and sends one request: a
// 2-byte length, a tag and a body. The reply has no length. EPMD then closes the connection, except
// after ALIVE2, where the name stays registered for as long as the connection stays open.

import type { TcpConnection } from "../platform/tcp.ts";

/** The first byte of a request or a reply. */
export const Tag = {
  DUMP: 100,
  KILL: 107,
  NAMES: 110,
  STOP: 115,
  ALIVE2_X_RESP: 118,
  PORT2_RESP: 119,
  ALIVE2: 120,
  ALIVE2_RESP: 121,
  PORT2: 122,
} as const;

/** The node types of ALIVE2 and PORT2. */
export const NodeType = { HIDDEN: 72, NORMAL: 77 } as const;

/** Whether EPMD can hold this as the part of a node name before the `@`. */
export function isAliveName(alive: string): boolean {
  return /^[^\0]{1,255}$/u.test(alive) && alive.isWellFormed();
}

/** Reads `size` bytes, or fewer if the stream ends first. `progress` hears of each part. */
export async function readUpTo(
  conn: TcpConnection,
  size: number,
  progress?: () => void,
): Promise<Uint8Array> {
  const bytes = new Uint8Array(size);
  let filled = 0;
  while (filled < size) {
    const count = await conn.read(bytes.subarray(filled));
    if (count === null) break;
    filled += count;
    progress?.();
  }
  return bytes.subarray(0, filled);
}

/** Discards input until the connection ends, however it does. */
export async function untilEnd(conn: TcpConnection): Promise<void> {
  const scrap = new Uint8Array(256);
  try {
    while (await conn.read(scrap) !== null);
  } catch {
    // A reset, or a close from this side, is an end too.
  }
}

/** The big-endian integer of `size` bytes at `offset`. */
export function uintAt(bytes: Uint8Array, offset: number, size: 2 | 4): number {
  return bytes.subarray(offset, offset + size).reduce((value, byte) => value * 256 + byte, 0);
}

/** An integer as `size` big-endian bytes. */
export function uintBytes(value: number, size: 2 | 4): number[] {
  return [value >>> 24, (value >>> 16) & 255, (value >>> 8) & 255, value & 255].slice(-size);
}
