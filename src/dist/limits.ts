/** Bounds on what a node accepts and holds. */
export interface Limits {
  /** The largest encoded message, in bytes, to or from another node or group. 256 MiB by default. */
  messageSize: number;
  /**
   * How many bytes may wait to be written to one slow node or group. Past it, `send` throws.
   * 1 GiB by default, and at least 1 MiB.
   */
  queuedBytes: number;
}

const KiB = 1024;
const MiB = 1024 * KiB;

/** Each limit's default, and the least and the most that it may be set to. */
export const LIMIT_RANGES: Record<keyof Limits, { usual: number; least: number; most: number }> = {
  messageSize: { usual: 256 * MiB, least: KiB, most: 2 ** 31 - 1 },
  // Written bytes are confirmed in large steps, so a smaller limit could refuse sends for ever.
  queuedBytes: { usual: 1024 * MiB, least: MiB, most: Number.MAX_SAFE_INTEGER },
};

/** The limits of a node that sets none. */
export const DEFAULT_LIMITS: Readonly<Limits> = Object.fromEntries(
  Object.entries(LIMIT_RANGES).map(([name, { usual }]) => [name, usual]),
) as Record<keyof Limits, number>;

/** How long a dial and its handshake may take, in milliseconds. It is OTP's `net_setuptime`. */
export const SETUP_TIME = 7000;

/** The words for a message that is over the limit. */
export function overLimit(size: number, limits: Limits): string {
  return `a message of ${size} bytes or more, but limits.messageSize is ${limits.messageSize}`;
}
