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
  // OTP's manual gives another bit for this flag than OTP's source and nodes use.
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

const FEATURES = {
  /** Frames have a distribution header. Without, they are pass-through; a peer accepts only one. */
  headers: Flag.DIST_HDR_ATOM_CACHE | Flag.FRAGMENTS,
  fragments: Flag.FRAGMENTS,
  sendSender: Flag.SEND_SENDER,
  exitPayload: Flag.EXIT_PAYLOAD,
  unlinkId: Flag.UNLINK_ID,
  monitor: Flag.DIST_MONITOR,
  monitorName: Flag.DIST_MONITOR_NAME,
  spawn: Flag.SPAWN,
  alias: Flag.ALIAS,
  altact: Flag.ALTACT_SIG,
  records: Flag.NATIVE_RECORDS,
  compression: Flag.BEAMLET_COMPRESSION,
  /** Every Beamlet node offers this flag, and no other node does. */
  beamlet: Flag.BEAMLET_COMPRESSION,
};

/** The flags in effect on a connection that decide how signals are written. */
export type Features = Readonly<Record<keyof typeof FEATURES, boolean>>;

/** Reads the flags that both sides offered. */
export function featuresOf(flags: bigint): Features {
  const has = Object.entries(FEATURES).map(([name, flag]) => [name, (flags & flag) !== 0n]);
  return Object.fromEntries(has);
}
