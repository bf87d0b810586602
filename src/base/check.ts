import { inspect } from "../platform/inspect.ts";

/** A value as it stands in an error about an argument. */
export function show(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 80, maxArrayLength: 8 });
}

/** Throws unless `options` is an object with none but the `known` keys. */
export function checkOptions(what: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`The options of ${what} must be an object, not ${show(options)}`);
  }
  for (const key in options) {
    if (known.includes(key)) continue;
    throw new TypeError(`Unknown option "${key}" of ${what}: it has ${known.join(", ")}`);
  }
}

/** Throws unless a value is `valid`, saying what is `wanted`. */
export function check(valid: boolean, what: string, wanted: string, value: unknown): asserts valid {
  if (!valid) throw new TypeError(`${what} must be ${wanted}, not ${show(value)}`);
}

/** As `check`, for an option. */
export function checkOption(valid: boolean, option: string, wanted: string, value: unknown): void {
  if (!valid) check(valid, `The option ${option}`, wanted, value);
}

/** Throws unless an option is a boolean. */
export function checkBoolean(option: string, value: unknown): void {
  checkOption(typeof value === "boolean", option, "a boolean", value);
}

/** Throws unless an option is left out, or is a whole number within bounds. */
export function checkInteger(
  option: string,
  value: unknown,
  least: number,
  most: number = Infinity,
): void {
  const valid = Number.isSafeInteger(value) && least <= Number(value) && Number(value) <= most;
  const range = most === Infinity ? `of ${least} or more` : `from ${least} to ${most}`;
  checkOption(value === undefined || valid, option, `a whole number ${range}`, value);
}

/** As `checkInteger`, for a limit that `Infinity` lifts. */
export function checkLimit(option: string, value: unknown, least: number): void {
  if (value !== Infinity) checkInteger(option, value, least);
}

/** Gives `value`, or the first choice if it is undefined. Throws if it is none of the choices. */
export function oneOf<const T>(what: string, value: unknown, choices: readonly T[]): T {
  if (value === undefined) return choices[0];
  if (choices.includes(value as T)) return value as T;
  throw new TypeError(`${what} must be one of ${choices.join(", ")}, not ${show(value)}`);
}

/** Throws unless `value` is a function, or is left out and not `required`. */
export function checkFunction(what: string, value: unknown, required = false): void {
  if (typeof value === "function" || (value === undefined && !required)) return;
  throw new TypeError(`${what} must be a function, not ${show(value)}`);
}

/** Throws unless each value of `callbacks` is a function, or is left out. */
export function checkCallbacks(owner: string, callbacks: object): void {
  for (const [key, value] of Object.entries(callbacks)) {
    checkFunction(`The ${key} of ${owner}`, value);
  }
}

/** Throws unless `value` is a number of milliseconds. `Infinity` is one. */
export function checkDuration(what: string, value: unknown): void {
  if (typeof value === "number" && value >= 0) return;
  throw new TypeError(`${what} must be 0 or more milliseconds, not ${show(value)}`);
}
