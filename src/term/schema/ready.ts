// Conversions for `Date` and `Set`. Each has two usual forms, so neither encodes by itself.

import type { Schema } from "../matcher.ts";
import { checkOnly } from "../options.ts";
import type { Term } from "../value/classes.ts";
import { LongTexts } from "../value/long_texts.ts";
import { checkType } from "./base.ts";
import { instance, optional } from "./combinators.ts";
import { list, mapOf, tuple } from "./containers.ts";
import { struct } from "./fields.ts";
import { atom, integer, term, text } from "./leaves.ts";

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

/**
 * Elixir's `DateTime`, as a `Date`. One in any time zone gives its instant, cut to milliseconds; a
 * `Date` goes out in UTC.
 */
export const dateTime: Schema<Date> = instance(
  Date,
  struct("DateTime", {
    calendar: atom("Elixir.Calendar.ISO"),
    year: integer,
    month: integer,
    day: integer,
    hour: integer,
    minute: integer,
    second: integer,
    microsecond: tuple(integer, integer),
    time_zone: text,
    zone_abbr: text,
    utc_offset: integer,
    std_offset: integer,
  }),
  {
    from(at): Date {
      const wall = dateOf([at.year, at.month, at.day], [at.hour, at.minute, at.second]);
      const [micro] = at.microsecond;
      const offset = (at.utc_offset + at.std_offset) * 1000;
      const date = new Date(wall.getTime() + Math.floor(micro / 1000) - offset);
      if (micro >= 0 && micro < 1e6 && !Number.isNaN(date.getTime())) return date;
      throw new RangeError("wanted a date and time that exist");
    },
    to(date) {
      const [[year, month, day], [hour, minute, second]] = partsOf(date, -9999, 9999);
      return {
        calendar: "Elixir.Calendar.ISO" as const,
        ...{ year, month, day, hour, minute, second },
        microsecond: [date.getUTCMilliseconds() * 1000, 3] as [number, number],
        time_zone: "Etc/UTC",
        zone_abbr: "UTC",
        utc_offset: 0,
        std_offset: 0,
      };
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
