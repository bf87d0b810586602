/** Gives a sink bytes that were read elsewhere. */
export function pour(
  sink: { space(): Uint8Array; filled(count: number): void },
  bytes: Uint8Array,
): void {
  for (let at = 0; at < bytes.length;) {
    const space = sink.space();
    const count = Math.min(space.length, bytes.length - at);
    space.set(bytes.subarray(at, at += count));
    sink.filled(count);
  }
}
