// Strings from UTF-8 and from code points.

/** Up to this many bytes, a loop is quicker than a call to the decoder. */
const LARGEST_BY_LOOP = 12;
const CODES_AT_ONCE = 4096;

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The text of bytes, or `undefined` if they are not UTF-8. */
export function textOf(bytes: Uint8Array): string | undefined {
  const { length } = bytes;
  if (length <= LARGEST_BY_LOOP) {
    let text = "";
    let i = 0;
    while (i < length && bytes[i] < 128) text += String.fromCharCode(bytes[i++]);
    if (i === length) return text;
  }
  try {
    return utf8.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Whether a value is a number that UTF-8 can hold. */
export function isCodePoint(code: unknown): code is number {
  return typeof code === "number" && code >>> 0 === code && code <= 0x10ffff &&
    (code < 0xd800 || code > 0xdfff);
}

/** The text of the first `count` code points. */
export function textOfCodes(
  codes: ArrayLike<number | bigint>,
  count: number = codes.length,
): string {
  // In pieces, since a string that grows a character at a time takes 32 bytes for each.
  let text = "";
  for (let i = 0; i < count;) {
    const piece: number[] = [];
    while (i < count && piece.length < CODES_AT_ONCE) piece.push(Number(codes[i++]));
    text += String.fromCodePoint(...piece);
  }
  return text;
}
