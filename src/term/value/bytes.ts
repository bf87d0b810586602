// Memory for binaries. A buffer of its own costs over ten times as much as a view, so small
// binaries are views on a slab. A slab is never reused, and is freed with its last view.

const SLAB_SIZE = 16 * 1024;
const LARGEST_ON_SLAB = 2048;
/** Up to this many bytes, a loop is quicker than making a view to copy from. */
const LARGEST_BY_LOOP = 48;

const utf8 = new TextEncoder();

let slabBuffer = new ArrayBuffer(0);
let slab = new Uint8Array(slabBuffer);
let used = 0;

/** A module that Deno ships, or `undefined` in a browser. Importing it would fail there. */
export function builtin<T>(name: string): T | undefined {
  const host = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  return host.process?.getBuiltinModule?.(name) as T | undefined;
}

function makeRoom(size: number): void {
  // Asking the slab for its length also notices one that a user has transferred away.
  if (used + size < slab.length) return;
  slabBuffer = new ArrayBuffer(SLAB_SIZE);
  slab = new Uint8Array(slabBuffer);
  used = 0;
}

/** Copies `source[start..end)` to `target` at `at`. */
export function moveBytes(
  source: Uint8Array,
  start: number,
  end: number,
  target: Uint8Array,
  at: number,
): void {
  if (end - start <= LARGEST_BY_LOOP) {
    for (let i = start; i < end; i++) target[at++] = source[i];
  } else target.set(end - start === source.length ? source : source.subarray(start, end), at);
}

/** A plain `Uint8Array` with a copy of `source[start..end)`. */
export function copyBytes(source: Uint8Array, start: number, end: number): Uint8Array {
  const size = end - start;
  if (size > LARGEST_BY_LOOP) return copyAligned(source, start, end);
  makeRoom(size);
  const at = used;
  const target = slab;
  for (let i = 0; i < size; i++) target[at + i] = source[start + i];
  used = at + size;
  return new Uint8Array(slabBuffer, at, size);
}

// V8 copies out of shared memory by words only when both sides sit alike within a word.
function copyAligned(source: Uint8Array, start: number, end: number): Uint8Array {
  const size = end - start;
  const phase = (source.byteOffset + start) & 7;
  if (size > LARGEST_ON_SLAB) {
    // Only this form of the constructor does not zero the memory first.
    const skip = source.buffer instanceof ArrayBuffer ? 0 : phase;
    const whole = new Uint8Array(source.buffer, source.byteOffset + start - skip, skip + size);
    return skip === 0
      ? new Uint8Array(whole)
      : new Uint8Array(whole).fill(0, 0, skip).subarray(skip);
  }
  makeRoom(size + 7);
  used += (phase - used) & 7;
  const copy = new Uint8Array(slabBuffer, used, size);
  used += size;
  moveBytes(source, start, end, copy, 0);
  return copy;
}

/** Writes a short ASCII text at `at`. For any other it gives false, perhaps having written some. */
export function writeShortAscii(text: string, target: Uint8Array, at: number): boolean {
  if (text.length > LARGEST_BY_LOOP) return false;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 127) return false;
    target[at + i] = code;
  }
  return true;
}

/** A text in UTF-8, or `undefined` if it has a lone surrogate. */
export function textToBytes(text: string): Uint8Array | undefined {
  const fits = text.length * 3 <= LARGEST_ON_SLAB;
  let size = text.length;
  if (fits) makeRoom(size * 3);
  if (!(fits && writeShortAscii(text, slab, used))) {
    if (!text.isWellFormed()) return undefined;
    if (!fits) return utf8.encode(text);
    size = utf8.encodeInto(text, slab.subarray(used)).written;
  }
  used += size;
  return new Uint8Array(slabBuffer, used - size, size);
}

/** Whether two binaries hold the same bytes. */
export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = a.length - 1; i >= 0; i--) if (a[i] !== b[i]) return false;
  return true;
}
