/** The distribution flags that Beamlet knows, under the names of OTP's `dist.h`. */
export const Flag = {
  PUBLISHED: 0x1n,
  DIST_MONITOR: 0x8n,
  DIST_MONITOR_NAME: 0x20n,
  UNICODE_IO: 0x1000n,
  DIST_HDR_ATOM_CACHE: 0x2000n,
  SMALL_ATOM_TAGS: 0x4000n,
  SEND_SENDER: 0x80000n,
  BIG_SEQTRACE_LABELS: 0x100000n,
  EXIT_PAYLOAD: 0x400000n,
  FRAGMENTS: 0x800000n,
  UNLINK_ID: 0x2000000n,
  // OTP's manual gives another bit for this one; its source and its nodes use this.
  MANDATORY_25_DIGEST: 0x4000000n,
  SPAWN: 0x100000000n,
  NAME_ME: 0x200000000n,
  V4_NC: 0x400000000n,
  ALIAS: 0x800000000n,
  ALTACT_SIG: 0x2000000000n,
  NATIVE_RECORDS: 0x4000000000n,
  // Our own, far above OTP's bits and below the two that Ergo takes.
  BEAMLET_COMPRESSION: 1n << 56n,
} as const;

/** What every node since OTP 25 must offer, and so what Beamlet may assume. */
export const MANDATORY = 0x1070f94n;

/** What a hidden Beamlet node offers. */
export const OFFERED: bigint = Object.values(Flag).reduce((all, flag) => all | flag, MANDATORY) &
  ~(Flag.PUBLISHED | Flag.NAME_ME);

/** The flags in effect on a connection that decide how signals are written. */
export interface Features {
  /** Frames have a distribution header. Without, they are pass-through; a peer accepts only one. */
  readonly headers: boolean;
  readonly fragments: boolean;
  readonly sendSender: boolean;
  readonly exitPayload: boolean;
  readonly unlinkId: boolean;
  readonly monitor: boolean;
  readonly monitorName: boolean;
  readonly spawn: boolean;
  readonly alias: boolean;
  readonly altact: boolean;
  readonly compression: boolean;
}

/** Reads the flags that both sides offered. */
export function featuresOf(flags: bigint): Features {
  const has = (flag: bigint): boolean => (flags & flag) !== 0n;
  return {
    headers: has(Flag.DIST_HDR_ATOM_CACHE | Flag.FRAGMENTS),
    fragments: has(Flag.FRAGMENTS),
    sendSender: has(Flag.SEND_SENDER),
    exitPayload: has(Flag.EXIT_PAYLOAD),
    unlinkId: has(Flag.UNLINK_ID),
    monitor: has(Flag.DIST_MONITOR),
    monitorName: has(Flag.DIST_MONITOR_NAME),
    spawn: has(Flag.SPAWN),
    alias: has(Flag.ALIAS),
    altact: has(Flag.ALTACT_SIG),
    compression: has(Flag.BEAMLET_COMPRESSION),
  };
}
