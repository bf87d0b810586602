// Makes `console.log` show a term as its class and its Erlang text. The method is on the prototypes
// and not enumerable, so constructors and deep comparisons never meet it.

import { Atom } from "../value/atom.ts";
import { BitString, Float, ImproperList, NativeRecord, Tuple } from "../value/classes.ts";
import { Fun } from "../value/fun.ts";
import { Pid, Port, Ref } from "../value/identifiers.ts";
import { TermMap } from "../value/term_map.ts";
import { print } from "./printer.ts";
import { erlang, type Syntax } from "./syntax.ts";

/** What is used of the options of `util.inspect`. */
interface Options {
  breakLength?: number;
  maxStringLength?: number | null;
}

type Inspect = (value: unknown, options: object) => string;

const LATIN1 = erlang(true, false);
const UNICODE = erlang(true, true);
// Any UTF-8 binary is likely to be text, but a list such as [1000, 2000] is not.
const SYNTAX: Syntax = {
  literal: (value, room) => (Array.isArray(value) ? LATIN1 : UNICODE).literal(value, room),
  punctuation: LATIN1.punctuation,
};
const LEAST_LENGTH = 100;
const LEAST_WIDTH = 20;

// A term can hold an object that holds a term, and so on without end.
let inStandIn = false;

function show(term: object, name: string, options: Options, inspect: Inspect): string | object {
  const nested = inStandIn;
  const standIn = (value: unknown, circular: boolean): string => {
    if (circular) return "[Circular]";
    if (nested && typeof value === "object") return "[Object]";
    inStandIn = true;
    try {
      return inspect(value, { ...options, colors: false, depth: 1, breakLength: Infinity });
    } finally {
      inStandIn = nested;
    }
  };
  const margin = name.length + 1;
  const maxLength = Math.max(options.maxStringLength ?? Infinity, LEAST_LENGTH);
  const width = Math.max((options.breakLength ?? 80) - margin, LEAST_WIDTH);
  try {
    const text = print(term, SYNTAX, maxLength, width, standIn);
    return `${name} ${text.replaceAll("\n", `\n${" ".repeat(margin)}`)}`;
  } catch {
    // Logging must not throw, as it would for an array with a hole. This shows the fields instead.
    return term;
  }
}

// The names are written out because a minifier changes those of classes.
const CLASSES = {
  Atom,
  BitString,
  Float,
  Fun,
  ImproperList,
  NativeRecord,
  Pid,
  Port,
  Ref,
  TermMap,
  Tuple,
};

for (const [name, { prototype }] of Object.entries(CLASSES)) {
  Object.defineProperty(prototype, Symbol.for("nodejs.util.inspect.custom"), {
    configurable: true,
    writable: true,
    value(this: object, _depth: number, options: Options, inspect: Inspect): string | object {
      return this === prototype ? this : show(this, name, options, inspect);
    },
  });
}
