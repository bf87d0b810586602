// What the language has for bytes, and Node.js 22 lacks. Terms use it, and they run in browsers too,
// so it imports nothing.

const DIGITS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));
const HAS_HEX = "fromHex" in Uint8Array;

/** As `Uint8Array.toHex`. */
export function hexOf(bytes: Uint8Array): string {
  return HAS_HEX ? bytes.toHex() : Array.from(bytes, (byte) => DIGITS[byte]).join("");
}

/** As `Uint8Array.fromHex`, for text that is known to be pairs of hexadecimal digits. */
export function fromHex(hex: string): Uint8Array {
  if (HAS_HEX) return Uint8Array.fromHex(hex);
  return new Uint8Array(hex.length / 2).map((_, i) => parseInt(hex.slice(2 * i, 2 * i + 2), 16));
}

/** The number that 16 bits stand for, as `DataView.getFloat16` reads it. */
export function fromFloat16(bits: number): number {
  const [sign, exponent, fraction] = [bits & 0x8000 ? -1 : 1, bits >> 10 & 31, bits & 1023];
  if (exponent === 31) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (exponent === 0 ? fraction : (1024 + fraction) * 2 ** (exponent - 1)) * 2 ** -24;
}

/** The 16 bits of a finite number, as `DataView.setFloat16` writes them. A tie goes to the even. */
export function toFloat16(value: number): number {
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  let [units, exponent] = [Math.abs(value) * 2 ** 24, 0];
  for (; units >= 2048 && exponent < 31; exponent++) units /= 2;
  const rounded = units % 1 === 0.5 ? 2 * Math.round(units / 2) : Math.round(units);
  return sign | Math.min(exponent * 1024 + rounded, 0x7c00);
}
