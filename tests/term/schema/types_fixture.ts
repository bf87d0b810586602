// Checked by types_test.ts, and never run.

import * as v from "npm:valibot@1";
import { z } from "npm:zod@4";
import {
  type Atom,
  type Infer,
  type Pid,
  type PlainWith,
  type Schema,
  schema as s,
  type Term,
  toJS,
} from "../../../src/term/mod.ts";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;
declare function is<Wanted>(): <S>(
  schema: S,
  ...wrong: Same<Infer<S>, Wanted> extends true ? [] : [never]
) => void;
declare const term: Term;

// @ts-expect-error: the assertion itself can fail
is<string>()(s.atom("a"));

is<Term>()(s.term);
is<Atom>()(s.atom());
is<"a" | "b">()(s.atom("a", "b"));
is<"a" | 1 | null>()(s.literal("a", 1, null));
is<["ok", Pid[]]>()(s.tuple(s.atom("ok"), s.list(s.pid)));
is<string | null>()(s.nullable(s.charlist));
is<Map<string, bigint>>()(s.mapOf(s.text, s.bigint));
is<Set<Date>>()(s.mapSet(s.dateTime));
is<string>()(s.transform(s.integer, { from: (n) => n.toFixed(), to: (text) => text.length }));
is<URL>()(s.instance(URL, s.text, { from: (text) => new URL(text), to: (url) => url.href }));
is<{ n: number }>()(s.standard(z.object({ n: z.number() })));
is<string[]>()(s.standard(v.array(v.string())));

const fields = { a: s.integer, b: s.optional(s.text) };
type Both = { a: number; b?: string | undefined };
is<Both>()(s.map(fields));
is<Both>()(s.object(fields));
is<Both>()(s.proplist(fields));
is<Both>()(s.keyword(fields));
is<Both>()(s.record("r", fields));
is<Both[]>()(s.list(s.struct("S", fields)));
is<{ kind: "A"; a: number } | { kind: "b" }>()(
  s.union(s.struct("A", { a: s.float }, { tag: "kind" }), s.record("b", {}, { tag: "kind" })),
);

type Tree = number | Tree[];
const tree: Schema<Tree> = s.lazy(() => s.union(s.integer, s.list(tree)));

const reply = s.union(s.tuple(s.atom("ok"), s.integer), s.tuple(s.atom("error"), s.text));
const [tag, body] = reply.fromTerm(term);
if (tag === "ok") body satisfies number;
else body satisfies string;

// @ts-expect-error: the wrong body for its tag
reply.toTerm(["ok", "text"]);
// @ts-expect-error: an atom that is not listed
reply.toTerm(["other", 1]);
// @ts-expect-error: a field is missing
s.map(fields).toTerm({ b: "x" });
// @ts-expect-error: `to` gives what the inner schema does not take
s.transform(s.integer, { from: (n) => `${n}`, to: (text) => text });

const found = toJS(term, { forms: [s.dateTime, s.set(s.text)] });
true satisfies Same<typeof found, PlainWith<Date | Set<string>>>;
