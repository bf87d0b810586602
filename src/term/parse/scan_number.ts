// Integers and floats, as `erl_scan` reads them.

import type { Float } from "../value/classes.ts";
import { floatTerm, integerTerm } from "../value/numbers.ts";
import type { Source } from "./source.ts";

// Letters are taken too, so that `1e5` and `2#102` are refused as wholes.
const NUMBER = /\w+(?:#\w*(?:\.\w+(?:#[eE][+-]?\w*)?)?|\.\d\w*(?:(?<=[eE])[+-]\w*)?)?/y;
const STRAY_UNDERSCORE = /(?<![\da-z])_|_(?![\da-z])/i;
const BASED = /^(\d+)#([\da-z]+)(?:\.([\da-z]+)(?:#e([+-]?\d+))?)?$/i;
const DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz";

/** The number that starts with the digit at an offset, and the offset after it. */
export function scanNumber(source: Source, at: number): [number | bigint | Float, number] {
  const written = source.read(NUMBER, at);
  const end = at + written.length;
  if (/^\d{1,15}$/.test(written)) return [Number(written), end];
  const fault = (why: string): Error =>
    source.fault(at, `${written.length > 40 ? `${written.slice(0, 40)}...` : written} ${why}`);
  const finite = (value: number): number | Float => {
    if (!Number.isFinite(value)) throw fault("is too large for a float");
    return floatTerm(value);
  };
  if (STRAY_UNDERSCORE.test(written) || /^[^#]*(_e|e_)/i.test(written)) {
    throw fault("has an underscore that is not between two digits");
  }
  const plain = written.replaceAll("_", "");
  // Judged by its digits, since it is the conversion that is costly. This may be a digit too kind.
  const checkSize = (digits: string, base: number): void => {
    const size = Math.ceil((digits.replace(/^0+/, "").length - 1) * Math.log2(base) / 8);
    source.check(at, "integerSize", size);
  };
  if (/^\d+$/.test(plain)) {
    checkSize(plain, 10);
    return [integerTerm(BigInt(plain)), end];
  }
  if (/^\d+\.\d+(e[+-]?\d+)?$/i.test(plain)) return [finite(Number(plain)), end];
  const [, radix, whole, fraction, exponent = "0"] = BASED.exec(plain.toLowerCase()) ?? [];
  if (!radix) throw fault("is not a number; numbers look like 12, 1.0e5 and 16#ff");
  const base = Number(radix);
  if (base < 2 || base > 36) throw fault("has a base that is not 2 to 36");
  const digits = whole + (fraction ?? "");
  for (const digit of digits) {
    if (DIGITS.indexOf(digit) >= base) throw fault(`has the digit ${digit}, not of base ${base}`);
  }
  checkSize(digits, base);
  const integer = valueOf(digits.replace(/^0+(?=.)/, ""), base);
  if (fraction === undefined) return [integerTerm(integer), end];
  // A based float, as from OTP 28.
  if (base === 10) return [finite(Number(`${whole}.${fraction}e${exponent}`)), end];
  return [finite(Number(integer) * base ** (Number(exponent) - fraction.length)), end];
}

// By halves, since adding one digit at a time takes quadratic time.
function valueOf(digits: string, base: number): bigint {
  if (digits.length <= 10) return BigInt(parseInt(digits, base));
  const half = digits.length >> 1;
  return valueOf(digits.slice(0, -half), base) * BigInt(base) ** BigInt(half) +
    valueOf(digits.slice(-half), base);
}
