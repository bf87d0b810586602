// The text of a file of terms, in the encoding that `file:consult` would choose.

import { isMisreadUtf16 } from "../misread.ts";
import { textOfCodes } from "../value/text.ts";
import { Source } from "./source.ts";

// `epp` looks no further, and takes the first `coding` comment of the first two lines.
const SEARCHED = 512;
const CODING = /^(?:[^\n]*\n)??[^\n%]*%[^\n]*?coding *[:=] *([a-zA-Z\d-]*)/;
const REPLACEMENT = "\ufffd";

function saysLatin1(text: string): boolean {
  return /^latin-1(-|$)/i.test(CODING.exec(text.slice(0, SEARCHED))?.[1] ?? "");
}

/** Decodes a file's bytes, or checks text that somebody else has decoded. */
export function fileText(file: string | Uint8Array): string {
  if (typeof file === "string") {
    if (!saysLatin1(file) || !file.includes(REPLACEMENT)) return file;
    const problem = "the file says that it is Latin-1, but was read as UTF-8; pass its bytes";
    throw faultAfter(file.slice(0, file.indexOf(REPLACEMENT)), problem);
  }
  const start = String.fromCharCode(...file.subarray(0, SEARCHED));
  // `Source` refuses UTF-16 by name.
  if (saysLatin1(start) || isMisreadUtf16(start)) return textOfCodes(file);
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(file);
  if (!text.includes(REPLACEMENT)) return text;
  const again = new TextEncoder().encode(text);
  const bad = again.findIndex((byte, i) => byte !== file[i]);
  if (bad < 0) return text;
  throw faultAfter(
    new TextDecoder().decode(file.subarray(0, bad), { stream: true }),
    'the bytes are not UTF-8. Save the file as UTF-8, or start it with "%% coding: latin-1"',
  );
}

function faultAfter(text: string, problem: string): Error {
  return new Source([text]).fault(text.length, problem);
}
