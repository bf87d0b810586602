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

/** The limits of a node that sets none. */
export const DEFAULT_LIMITS: Readonly<Limits> = {
  messageSize: 256 * 1024 * 1024,
  queuedBytes: 1024 * 1024 * 1024,
};

/** How long a dial and its handshake may take, in milliseconds. It is OTP's `net_setuptime`. */
export const SETUP_TIME = 7000;

/** The words for a message that is over the limit. */
export function overLimit(size: number, limits: Limits): string {
  return `a message of ${size} bytes or more, but limits.messageSize is ${limits.messageSize}`;
}
