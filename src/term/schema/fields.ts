// The terms that have named fields. Each of them is a plain object in JavaScript.

import { type Infer, NO_MATCH, type Schema } from "../matcher.ts";
import { checkOnly } from "../options.ts";
import { type Atom, atom, toAtom } from "../value/atom.ts";
import { type Term, Tuple } from "../value/classes.ts";
import { copyTerm } from "../value/copy.ts";
import { KEYS, TermMap, VALUES } from "../value/term_map.ts";
import { checkType, partOf, step, TwoWay } from "./base.ts";
import type { Optional } from "./combinators.ts";
import { ABSENT, type Plan, Refusal, Task } from "./convert.ts";
import { propertyLabel, showTerm, showValue } from "./error.ts";

const STRUCT = atom("__struct__");

/** The schema of each field, by its name. */
export type Fields = Record<string, Schema<unknown>>;

/** The object that has these fields, and those of `Extra`. */
export type ObjectOf<F extends Fields, Extra = unknown> =
  & Extra
  & { -readonly [K in keyof F as F[K] extends Optional<unknown> ? never : K]: Infer<F[K]> }
  & { -readonly [K in keyof F as F[K] extends Optional<unknown> ? K : never]?: Infer<F[K]> } extends
  infer Whole ? { [K in keyof Whole]: Whole[K] }
  : never;

/** Options of {@link record} and {@link struct}. */
export interface TagOptions<Tag extends string> {
  /** A property that holds the name of the record or struct, so that a union of them narrows. */
  tag?: Tag;
}

/** How a kind of term holds its fields. */
interface Layout {
  readonly wanted: string;
  /** The term of each field or `ABSENT`, or nothing for a term of another kind. */
  read(term: unknown): unknown[] | undefined;
  /** The term that holds these, of which an optional one may be `undefined`. */
  write(terms: unknown[], isLeftOut: (index: number) => boolean): unknown;
}

function namesOf(fields: Fields): string[] {
  if (typeof fields === "object" && fields !== null && !(fields instanceof TwoWay)) {
    if (!Array.isArray(fields)) return Object.keys(fields);
  }
  throw new TypeError(
    `Cannot make a schema: the fields are ${showValue(fields)}, not an object of schemas`,
  );
}

function withFields<T>(fields: Fields, layout: Layout, tag?: [string, string]): TwoWay<T> {
  const names = namesOf(fields);
  const parts = names.map((name) => partOf(fields[name], `the field "${name}"`));
  const known = new Set(tag ? [tag[0], ...names] : names);
  if (tag && known.size === names.length) {
    throw new TypeError(`Cannot make a schema: the tag "${tag[0]}" is also a field`);
  }
  // Such as `__proto__` and `toString`, which every object seems to have.
  const inherited = names.map((name) => name in Object.prototype);
  const label = (index: number): string => propertyLabel(names[index]);
  const inward: Plan = {
    mode: "all",
    steps: parts.map((part) => part.inward),
    label,
    close(values): unknown {
      let object: Record<string, unknown> = tag ? { [tag[0]]: tag[1] } : {};
      for (let i = 0; i < names.length; i++) {
        if (values[i] === undefined && parts[i].optional) continue;
        if (inherited[i]) object = { ...object, [names[i]]: values[i] };
        else object[names[i]] = values[i];
      }
      return object;
    },
  };
  const outward: Plan = {
    mode: "all",
    steps: parts.map((part) => part.outward),
    label,
    close: (terms) => layout.write(terms, (i) => terms[i] === undefined && parts[i].optional),
  };
  const wanted = tag ? `an object whose ${tag[0]} is ${showValue(tag[1])}` : "an object";
  return new TwoWay(
    step(layout.wanted, (input) => {
      const terms = layout.read(input);
      return terms === undefined ? NO_MATCH : new Task(inward, terms);
    }),
    step(wanted, (input) => {
      // A Map, a Date or an array would pass for an object whose fields are all left out.
      if (Object.prototype.toString.call(input) !== "[object Object]") return NO_MATCH;
      if (input instanceof TermMap) return NO_MATCH;
      const object = input as Record<string, unknown>;
      if (tag && object[tag[0]] !== tag[1]) return NO_MATCH;
      // Dropping a property would lose it, and would let the wrong branch of a union pass.
      const extra = Object.keys(object).find((name) => !known.has(name));
      if (extra !== undefined) {
        return new Refusal(() => `wanted only the fields ${names.join(", ")}, not "${extra}"`);
      }
      const has = (name: string, i: number): boolean =>
        inherited[i] ? Object.hasOwn(object, name) : name in object;
      return new Task(outward, names.map((name, i) => has(name, i) ? object[name] : ABSENT));
    }),
  );
}

function mapLayout(wanted: string, keys: Term[], module?: Atom): Layout {
  return {
    wanted,
    read(term): unknown[] | undefined {
      if (!(term instanceof TermMap)) return undefined;
      if (module && term[VALUES][term[KEYS].find(STRUCT)] !== module) return undefined;
      return keys.map((key) => {
        const position = term[KEYS].find(key);
        return position < 0 ? ABSENT : term[VALUES][position];
      });
    },
    write(terms, isLeftOut): TermMap {
      const map = new TermMap();
      if (module) map.set(STRUCT, module);
      for (let i = 0; i < keys.length; i++) if (!isLeftOut(i)) map.set(keys[i], terms[i]);
      return map;
    },
  };
}

function atomKeys(fields: Fields): Term[] {
  return namesOf(fields).map((name) => copyTerm(atom(name)));
}

function tagOf(options: TagOptions<string>, name: string): [string, string] | undefined {
  checkType(name, "string", "the name");
  checkOnly("make a schema", options, "tag");
  if (options.tag === undefined) return undefined;
  checkType(options.tag, "string", "the tag");
  return [options.tag, name];
}

/** A map with these atom keys. As in an Erlang pattern, the term may have other keys too. */
export function map<F extends Fields>(fields: F): Schema<ObjectOf<F>> {
  return withFields(fields, mapLayout("a map", atomKeys(fields)));
}

/** A map with these binary keys, as decoded JSON has. The term may have other keys too. */
export function object<F extends Fields>(fields: F): Schema<ObjectOf<F>> {
  return withFields(fields, mapLayout("a map", namesOf(fields).map(copyTerm)));
}

/**
 * An Elixir struct. `module` is written as in Elixir, such as `"MyApp.User"`; the prefix `Elixir.`
 * is added to a capitalised name that lacks it. List every field of a struct that you send.
 */
export function struct<Name extends string, F extends Fields, Tag extends string = never>(
  module: Name,
  fields: F,
  options: TagOptions<Tag> = {},
): Schema<ObjectOf<F, Record<NoInfer<Tag>, Name>>> {
  const tag = tagOf(options, module);
  const name = /^(?!Elixir\.)[A-Z]/.test(module) ? `Elixir.${module}` : module;
  const wanted = `%${name.replace(/^Elixir\./, "")}{}`;
  return withFields(fields, mapLayout(wanted, atomKeys(fields), atom(name)), tag);
}

/** An Erlang record: a tuple of its name and then its fields, in the order given here. */
export function record<Name extends string, F extends Fields, Tag extends string = never>(
  name: Name,
  fields: F,
  options: TagOptions<Tag> = {},
): Schema<ObjectOf<F, Record<NoInfer<Tag>, Name>>> {
  const tag = tagOf(options, name);
  const head = atom(name);
  const names = namesOf(fields);
  const numeric = names.find((each) => /^(0|[1-9]\d*)$/.test(each));
  if (numeric !== undefined) {
    throw new TypeError(
      `Cannot make a schema: JavaScript does not keep the field "${numeric}" in its place`,
    );
  }
  return withFields(fields, {
    wanted: `the record {${[showTerm(head), ...names].join(", ")}}`,
    read(term): unknown[] | undefined {
      if (!(term instanceof Tuple) || term.elements.length !== names.length + 1) return undefined;
      return toAtom(term.elements[0]) === head ? term.elements.slice(1) : undefined;
    },
    write: (terms) => new Tuple([head, ...terms]),
  }, tag);
}

function pairsLayout(wanted: string, fields: Fields, strict: boolean): Layout {
  const keys = namesOf(fields).map((name) => atom(name));
  return {
    wanted,
    read(term): unknown[] | undefined {
      if (!Array.isArray(term)) return undefined;
      const terms = new Array<unknown>(keys.length).fill(ABSENT);
      // Backwards, so that the first of a repeated key wins.
      for (let i = term.length - 1; i >= 0; i--) {
        const item = term[i];
        const isTuple = item instanceof Tuple;
        const isPair = isTuple && item.elements.length === 2;
        const key = toAtom(isTuple ? item.elements[0] : item);
        if (strict && !(isPair && key)) return undefined;
        const position = keys.indexOf(key!);
        if (position >= 0) terms[position] = isPair ? item.elements[1] : isTuple ? ABSENT : true;
      }
      return terms;
    },
    write: (terms, isLeftOut) =>
      keys.flatMap((key, i) => isLeftOut(i) ? [] : [new Tuple([key, terms[i]])]),
  };
}

/**
 * A property list with these atom keys, read as by `proplists:get_value`: a bare atom stands for
 * `{Atom, true}`, the first of a repeated key wins, and other elements are ignored.
 */
export function proplist<F extends Fields>(fields: F): Schema<ObjectOf<F>> {
  return withFields(fields, pairsLayout("a proplist", fields, false));
}

/** An Elixir keyword list: only `{atom, value}` pairs. The first of a repeated key wins. */
export function keyword<F extends Fields>(fields: F): Schema<ObjectOf<F>> {
  return withFields(fields, pairsLayout("a keyword list", fields, true));
}
