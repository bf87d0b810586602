// Only type-checked. Each expected error fails the check if it goes away.

import { type Group, type Node, schema as s, type Term, typed } from "../../mod.ts";

declare const node: Node;
const url = new URL("./work.ts", import.meta.url);
const group = await node.startGroup<typeof import("./work.ts")>(url);

group.behaviour("anything", { any: "thing" });
group.behaviour("counter", 1);
group.behaviour("counter", 1, 2);
group.behaviour("bytes", "text");
group.behaviour("table", { size: 1 });
group.behaviour("greeter", "text");
group.expose("work", ["square", "sum", "nothing", "counter", "bytes", "greeter"]);
// @ts-expect-error no such export
group.behaviour("countr", 1);
// @ts-expect-error it makes no behaviour
group.behaviour("square", 1);
// @ts-expect-error too few arguments
group.behaviour("counter");
// @ts-expect-error no number
group.behaviour("counter", "1");
// @ts-expect-error bytes would arrive
group.behaviour("text", "text");
// @ts-expect-error bytes would arrive
group.behaviour("texts", ["text"]);
// @ts-expect-error a TermMap would arrive
group.behaviour("object", { size: 1 });
// @ts-expect-error not the schema's value
group.behaviour("greeter", 1);
// @ts-expect-error no function
group.expose("work", ["LIMIT"]);
// @ts-expect-error bytes would arrive
group.expose("work", ["text"]);
// @ts-expect-error bytes would arrive
group.expose("work", ["texts"]);
// @ts-expect-error a TermMap would arrive
group.expose("work", ["object"]);

const untyped = await node.startGroup(url);
untyped.behaviour(String(url), "any", { thing: 1 });
untyped.expose("work", [String(url)]);
export const groups: Group[] = [untyped, group];

export const terms: Term[] = [await node.call("a", 1), await node.rpc("n", "m", "f")];
export const texts: string[] = [
  await node.call("a", 1, { reply: s.text }),
  await node.rpc("n", "m", "f", ["a"], { args: [s.text], result: s.text }),
  await node.call<string>("a", 1),
  await node.rpc<string>("n", "m", "f"),
];
// @ts-expect-error a term is no string
export const reply: string = await node.call("a", 1);
// @ts-expect-error a term is no string
export const result: string = await node.rpc("n", "m", "f");
// @ts-expect-error not the request's type
node.call("a", 1, { request: s.text, reply: s.text });

// The mark of `typed` changes neither what its result is inferred from, nor what can stand for it.
export const size: (text: string) => number | Promise<number> = typed(
  { args: [s.text] },
  (text) => text.length,
);
export let marked = typed({ args: [s.text] }, (text) => text);
marked = (text: string) => text;
