// The decoded forms of numbers, and the digits of big integers.

import { fromHex, hexOf } from "../../platform/binary.ts";
import { Float } from "./classes.ts";

const MAX_SAFE = BigInt(Number.MAX_SAFE_INTEGER);

/** An integer in its decoded form. */
export function integerTerm(value: bigint): number | bigint {
  return value >= -MAX_SAFE && value <= MAX_SAFE ? Number(value) : value;
}

/** A finite float in its decoded form. */
export function floatTerm(value: number): number | Float {
  return Number.isInteger(value) ? new Float(value) : value;
}

// Both conversions go through hexadecimal, which takes linear time where shifting is quadratic.

/** The bytes of an integer's magnitude, lowest first. */
export function digitsOf(value: bigint): Uint8Array {
  const hex = (value < 0n ? -value : value).toString(16);
  return fromHex(hex.length % 2 === 0 ? hex : `0${hex}`).reverse();
}

/** The integer whose magnitude is `bytes[start..end)`, lowest first, in its decoded form. */
export function fromDigits(
  bytes: Uint8Array,
  start: number,
  end: number,
  negative: boolean,
): number | bigint {
  if (end - start <= 8) {
    // Rounding cannot bring a sum that has left the safe range back into it.
    let sum = 0;
    for (let i = end - 1; i >= start; i--) sum = sum * 256 + bytes[i];
    if (sum <= Number.MAX_SAFE_INTEGER) return negative ? 0 - sum : sum;
  }
  const magnitude = BigInt(`0x${hexOf(new Uint8Array(bytes.subarray(start, end)).reverse())}`);
  return integerTerm(negative ? -magnitude : magnitude);
}
