// Tells text that was saved as UTF-16 and read as something else.

/** What to say of a text for which `isMisreadUtf16` holds. */
export const MISREAD_UTF16 =
  "the text is UTF-16 that was read as another encoding. Save it as UTF-8, or decode it as UTF-16";

/**
 * Whether a text begins as UTF-16 or UTF-32 does when it is read as UTF-8 or Latin-1: with a garbled
 * byte-order mark, or with a NUL beside each character.
 */
export function isMisreadUtf16(text: string): boolean {
  return /^\0{0,3}(\ufffd\ufffd|ÿþ|þÿ|\ufffe|[^\0]\0{1,3}[^\0]\0)/.test(text);
}
