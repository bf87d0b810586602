/** The numbers of the control messages. Those that end in `_TT` carry a trace token as well. */
export const Op = {
  LINK: 1,
  SEND: 2,
  EXIT: 3,
  UNLINK: 4,
  NODE_LINK: 5,
  REG_SEND: 6,
  GROUP_LEADER: 7,
  EXIT2: 8,
  SEND_TT: 12,
  EXIT_TT: 13,
  REG_SEND_TT: 16,
  EXIT2_TT: 18,
  MONITOR_P: 19,
  DEMONITOR_P: 20,
  MONITOR_P_EXIT: 21,
  SEND_SENDER: 22,
  SEND_SENDER_TT: 23,
  PAYLOAD_EXIT: 24,
  PAYLOAD_EXIT_TT: 25,
  PAYLOAD_EXIT2: 26,
  PAYLOAD_EXIT2_TT: 27,
  PAYLOAD_MONITOR_P_EXIT: 28,
  SPAWN_REQUEST: 29,
  SPAWN_REQUEST_TT: 30,
  SPAWN_REPLY: 31,
  SPAWN_REPLY_TT: 32,
  ALIAS_SEND: 33,
  ALIAS_SEND_TT: 34,
  UNLINK_ID: 35,
  UNLINK_ID_ACK: 36,
  ALTACT_SIG_SEND: 37,
} as const;

/** The flags of `ALTACT_SIG_SEND` that Beamlet acts on. */
export const Altact = { alias: 4, exit: 16 } as const;

/** The bytes that open a frame, after its length. */
export const Tag = {
  VERSION: 131,
  PASS_THROUGH: 112,
  HEADER: 68,
  FIRST_FRAGMENT: 69,
  NEXT_FRAGMENT: 70,
} as const;

/** The size of what opens a fragment, after its length: two tags, a sequence id and a fragment id. */
export const FRAGMENT_HEADER = 18;

/** Reads a big-endian unsigned 32-bit integer. */
export function readU32(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 | bytes[at + 3]) >>> 0;
}

/** The sequence id of the fragment that starts at `at`, as a key for a Map. */
export function sequenceAt(bytes: Uint8Array, at: number): string {
  return `${readU32(bytes, at + 2)}:${readU32(bytes, at + 6)}`;
}

/** How many fragments of the sequence are left, counting the one that starts at `at`. */
export function fragmentsLeftAt(bytes: Uint8Array, at: number): number {
  return readU32(bytes, at + 10) * 2 ** 32 + readU32(bytes, at + 14);
}
