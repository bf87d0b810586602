// Schemas for dates, decimals and sets. `Date` and `Set` each have several usual forms, so neither
// encodes by itself.

import type { Schema } from "../matcher.ts";
import { checkOnly } from "../options.ts";
import type { Term } from "../value/classes.ts";
import { LongTexts } from "../value/long_texts.ts";
import { checkType } from "./base.ts";
import { instance, optional, transform, union } from "./combinators.ts";
import { list, mapOf, tuple } from "./containers.ts";
import { struct } from "./fields.ts";
import { atom, bigint, integer, term, text } from "./leaves.ts";

type Triple = [number, number, number];

function partsOf(date: Date, firstYear: number, lastYear: number): [Triple, Triple] {
  const year = date.getUTCFullYear();
  if (!(year >= firstYear && year <= lastYear)) {
    throw new RangeError(`wanted a valid Date in the years ${firstYear} to ${lastYear}`);
  }
  return [
    [year, date.getUTCMonth() + 1, date.getUTCDate()],
    [date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()],
  ];
}

function dateOf([year, month, day]: Triple, [hour, minute, second]: Triple): Date {
  // `Date.UTC` would take the years 0 to 99 for 1900 to 1999.
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  date.setUTCHours(hour, minute, second);
  // A Date carries 30 February over into March.
  const exists = date.getUTCMonth() === month - 1 && date.getUTCDate() === day &&
    date.getUTCHours() === hour && date.getUTCMinutes() === minute &&
    date.getUTCSeconds() === second;
  if (!exists) throw new RangeError("wanted a date and time that exist");
  return date;
}

const ISO = "Elixir.Calendar.ISO";
const DAY = { calendar: atom(ISO), year: integer, month: integer, day: integer };
const CLOCK = {
  hour: integer,
  minute: integer,
  second: integer,
  microsecond: tuple(integer, integer),
};

/** The fields of a `NaiveDateTime`, which a `DateTime` has too. */
type WallTime = Record<"year" | "month" | "day" | "hour" | "minute" | "second", number> & {
  calendar: typeof ISO;
  microsecond: [number, number];
};

function instantOf(at: WallTime, offsetSeconds: number): Date {
  const wall = dateOf([at.year, at.month, at.day], [at.hour, at.minute, at.second]);
  const [micro] = at.microsecond;
  const date = new Date(wall.getTime() + Math.floor(micro / 1000) - offsetSeconds * 1000);
  if (micro >= 0 && micro < 1e6 && !Number.isNaN(date.getTime())) return date;
  throw new RangeError("wanted a date and time that exist");
}

function wallTimeOf(date: Date): WallTime {
  const [[year, month, day], [hour, minute, second]] = partsOf(date, -9999, 9999);
  const microsecond: [number, number] = [date.getUTCMilliseconds() * 1000, 3];
  return { calendar: ISO, year, month, day, hour, minute, second, microsecond };
}

/**
 * Elixir's `DateTime`, as a `Date`. One in any time zone gives its instant, cut to milliseconds; a
 * `Date` goes out in UTC.
 */
export const dateTime: Schema<Date> = instance(
  Date,
  struct("DateTime", {
    ...DAY,
    ...CLOCK,
    time_zone: text,
    zone_abbr: text,
    utc_offset: integer,
    std_offset: integer,
  }),
  {
    from: (at) => instantOf(at, at.utc_offset + at.std_offset),
    to: (date) => ({
      ...wallTimeOf(date),
      time_zone: "Etc/UTC",
      zone_abbr: "UTC",
      utc_offset: 0,
      std_offset: 0,
    }),
  },
);

/** Elixir's `NaiveDateTime`, as a `Date` cut to milliseconds. It is taken as UTC, as Ecto's are. */
export const naiveDateTime: Schema<Date> = instance(
  Date,
  struct("NaiveDateTime", { ...DAY, ...CLOCK }),
  { from: (at) => instantOf(at, 0), to: wallTimeOf },
);

/** Elixir's `Date`, as a `Date` at midnight in UTC. A `Date` goes out as its day in UTC. */
export const date: Schema<Date> = instance(Date, struct("Date", DAY), {
  from: ({ year, month, day }) => dateOf([year, month, day], [0, 0, 0]),
  to(date) {
    const { calendar, year, month, day } = wallTimeOf(date);
    return { calendar, year, month, day };
  },
});

const DECIMAL = /^([+-]?)(?:(NaN)|(Infinity)|(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?)$/;

// The scientific notation of the General Decimal Arithmetic, whose length no exponent can blow up.
function scientific(digits: string, exponent: number): string {
  const whole = digits.length + exponent;
  if (exponent === 0) return digits;
  if (exponent < 0 && whole > 0) return `${digits.slice(0, whole)}.${digits.slice(whole)}`;
  if (exponent < 0 && whole > -6) return `0.${"0".repeat(-whole)}${digits}`;
  const power = BigInt(exponent) + BigInt(digits.length - 1);
  const fraction = digits.length > 1 ? `.${digits.slice(1)}` : "";
  return `${digits[0]}${fraction}E${power > 0 ? "+" : ""}${power}`;
}

/**
 * The `Decimal` of Elixir's library of that name, as the text that `Decimal.to_string/1` gives, such
 * as `"19.90"`, `"1E+3"` or `"NaN"`. No digit is lost either way.
 */
export const decimal: Schema<string> = transform(
  struct("Decimal", { sign: integer, coef: union(bigint, atom("NaN"), atom("inf")), exp: integer }),
  {
    from({ sign, coef, exp }): string {
      if (Math.abs(sign) !== 1 || (typeof coef === "bigint" && coef < 0)) {
        throw new RangeError("wanted a sign of 1 or -1, and a coefficient of 0 or more");
      }
      const minus = sign < 0 ? "-" : "";
      if (typeof coef === "bigint") return minus + scientific(String(coef), exp);
      return minus + (coef === "inf" ? "Infinity" : coef);
    },
    to(value: string) {
      const parts = typeof value === "string" ? DECIMAL.exec(value) : null;
      if (parts === null) throw new TypeError('wanted a decimal number as text, such as "19.90"');
      const [, minus, nan, infinity, whole, fraction = "", power = "0"] = parts;
      const sign = minus === "-" ? -1 : 1;
      if (nan ?? infinity) return { sign, coef: nan ? "NaN" as const : "inf" as const, exp: 0 };
      // Adding zero turns the -0 of "1e-0", which would go out as a float, into 0.
      return { sign, coef: BigInt(whole + fraction), exp: Number(power) - fraction.length + 0 };
    },
  },
);

const triple = tuple(integer, integer, integer);

/** Erlang's `{{Year, Month, Day}, {Hour, Minute, Second}}` in UTC, as a `Date` cut to seconds. */
export const calendarDateTime: Schema<Date> = instance(Date, tuple(triple, triple), {
  from: ([date, time]) => dateOf(date, time),
  to: (date) => partsOf(date, 0, 275_760),
});

/** A list, as a `Set` of its elements. */
export function set<T>(member: Schema<T>): Schema<Set<T>> {
  return instance(Set<T>, list(member), {
    from(members): Set<T> {
      const problem = LongTexts.among(members);
      if (problem !== undefined) throw new RangeError(problem);
      return new Set(members);
    },
    to: (members) => [...members],
  });
}

/** Options of {@link mapSet}. */
export interface MapSetOptions {
  /** Whether to write the field `version`, which a `MapSet` has up to Elixir 1.14. */
  versioned?: boolean;
}

/**
 * Elixir's `MapSet`, as a `Set`. It reads that of any Elixir version. For what it writes to be `==`
 * to a set made by Elixir 1.14 or earlier, pass `{ versioned: true }`.
 */
export function mapSet<T>(member: Schema<T>, options: MapSetOptions = {}): Schema<Set<T>> {
  checkOnly("make a schema", options, "versioned");
  const { versioned = false } = options;
  checkType(versioned, "boolean", '"versioned"');
  const form = struct("MapSet", { map: mapOf(member, term), version: optional(integer) });
  return instance(Set<T>, form, {
    from: ({ map }) => new Set(map.keys()),
    to: (members) => ({
      map: new Map(Array.from(members, (each): [T, Term] => [each, []])),
      version: versioned ? 2 : undefined,
    }),
  });
}
