import { type LimitRange, TERM_LIMIT_RANGES, type TermLimits } from "../term/internal.ts";

/** Bounds on what a node accepts and holds. */
export interface Limits extends TermLimits {
  /** The largest encoded message, in bytes, to or from another node or group. 256 MiB by default. */
  messageSize: number;
  /** How many messages one peer may have begun in fragments and not finished. 100,000 by default. */
  unfinishedMessages: number;
  /** How many bytes one peer's unfinished messages may hold together. 1 GiB by default. */
  unfinishedBytes: number;
  /**
   * How many bytes may wait for one slow node, group or process. Past it, `send` throws.
   * 1 GiB by default, and at least 1 MiB.
   */
  queuedBytes: number;
  /**
   * How many callers may be waiting to prove the cookie. Past it, the oldest of the address that has
   * the most is dropped. 1,024 by default.
   */
  pendingHandshakes: number;
  /** How many nodes may be connected at once. Past it, a further one is refused. 10,000 by default. */
  connections: number;
  /**
   * How many calls of exposed functions may be running at once, in the main isolate and in each
   * group. Past it, the caller gets `system_limit`. 100,000 by default.
   */
  rpcRequests: number;
  /**
   * How many bytes a mailbox takes before it holds its senders back: their connections are not read,
   * and `room` waits. 32 MiB by default.
   */
  mailboxBytes: number;
}

const KiB = 1024;
const MiB = 1024 * KiB;

/** Each limit's default, and the least and the most that it may be set to. */
export const LIMIT_RANGES: Record<keyof Limits, LimitRange> = {
  messageSize: { usual: 256 * MiB, least: KiB, most: 2 ** 31 - 1 },
  ...TERM_LIMIT_RANGES,
  unfinishedMessages: { usual: 100_000, least: 1, most: 2 ** 23 },
  unfinishedBytes: { usual: 1024 * MiB, least: KiB, most: Number.MAX_SAFE_INTEGER },
  // Written bytes are confirmed in large steps, so a smaller limit could refuse sends for ever.
  queuedBytes: { usual: 1024 * MiB, least: MiB, most: Number.MAX_SAFE_INTEGER },
  pendingHandshakes: { usual: 1024, least: 4, most: 2 ** 16 },
  connections: { usual: 10_000, least: 1, most: 2 ** 20 },
  rpcRequests: { usual: 100_000, least: 1, most: 2 ** 24 },
  mailboxBytes: { usual: 32 * MiB, least: 64 * KiB, most: Number.MAX_SAFE_INTEGER },
};

/** How long a dial and its handshake may take, in milliseconds. It is OTP's `net_setuptime`. */
export const SETUP_TIME = 7000;

/** The words for a message that is over the limit. */
export function overLimit(size: number, limits: Pick<Limits, "messageSize">): string {
  return `a message of ${size} bytes or more, but limits.messageSize is ${limits.messageSize}`;
}
