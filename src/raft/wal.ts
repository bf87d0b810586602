// Looks for damage in the write-ahead log of a file of version 1, which has no mark to go by.
// The layout is that of "The Write-Ahead Log" in SQLite's file format.

const [HEADER, FRAME_HEADER] = [32, 24];

/**
 * Whether SQLite would drop a transaction that was synced. Only the last one can be torn by a crash,
 * so a bad frame is damage if a sound frame of a later transaction follows it.
 */
export function losesCommits(wal: Uint8Array): boolean {
  if (wal.length <= HEADER) return false;
  const view = new DataView(wal.buffer, wal.byteOffset, wal.length);
  const littleEndian = (view.getUint32(0) & 1) === 0;
  const pair = (at: number): number[] => [view.getUint32(at), view.getUint32(at + 4)];
  const holds = (at: number, [a, b]: number[]): boolean =>
    view.getUint32(at) === a && view.getUint32(at + 4) === b;
  const checksum = ([a, b]: number[], from: number, to: number): number[] => {
    for (let at = from; at < to; at += 8) {
      a = (a + view.getUint32(at, littleEndian) + b) >>> 0;
      b = (b + view.getUint32(at + 4, littleEndian) + a) >>> 0;
    }
    return [a, b];
  };
  if (!holds(24, checksum([0, 0], 0, 24))) return true;

  const [frameBytes, salt] = [FRAME_HEADER + view.getUint32(8), pair(16)];
  let [previous, broken, committed] = [pair(24), false, false];
  for (let at = HEADER; at + frameBytes <= wal.length; at += frameBytes) {
    const sum = checksum(checksum(previous, at, at + 8), at + FRAME_HEADER, at + frameBytes);
    const sound = holds(at + 8, salt) && holds(at + 16, sum);
    if (sound && committed) return true;
    broken ||= !sound;
    committed ||= broken && view.getUint32(at + 4) !== 0;
    previous = pair(at + 16);
  }
  return false;
}
