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
   * How many bytes may wait for one slow node, group or process. Past it, `send` throws, and
   * a process or group that takes nothing for 10 seconds exits with `system_limit`.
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
   * How many bytes a mailbox takes before `room` waits for it. 32 MiB by default. If this is set, the
   * connections that feed such a mailbox are not read either; otherwise that begins at 256 MiB.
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

/** What a node does when a mailbox or an isolate falls behind a flood. Times are in milliseconds. */
export interface FloodLimits {
  /** How many bytes may wait before the connections that feed them are no longer read. */
  pauseAt: number;
  /** How long a receiver may take nothing before those connections are read again, up to `most`. */
  resumeAfter: number;
  /** How many bytes may wait at all. */
  most: number;
  /** How long a receiver with more than `most` may take nothing before it is ended. */
  endAfter: number;
}

/** A node's limits, with those that follow from them. */
export interface NodeLimits extends Limits {
  flood: FloodLimits;
}

/**
 * A connection that is not read holds up all of its node's traffic, so by default that is the last
 * resort. Whoever sets `mailboxBytes` has asked for it.
 */
export function floodLimitsOf({ mailboxBytes, queuedBytes }: Limits, isSet: boolean): FloodLimits {
  const most = Math.max(queuedBytes, 2 * mailboxBytes);
  const pauseAt = isSet ? mailboxBytes : Math.min(256 * MiB, most);
  return { pauseAt, resumeAfter: isSet ? 10_000 : 1000, most, endAfter: 10_000 };
}

/** How long a dial and its handshake may take, in milliseconds. It is OTP's `net_setuptime`. */
export const SETUP_TIME = 7000;

/** The words for a message that is over the limit. */
export function overLimit(size: number, limits: Pick<Limits, "messageSize">): string {
  return `a message of ${size} bytes or more, but limits.messageSize is ${limits.messageSize}`;
}
