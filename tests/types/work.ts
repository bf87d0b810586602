import {
  type Behaviour,
  genServer,
  schema as s,
  type Term,
  type TermMap,
  typed,
} from "../../mod.ts";

const answers = (value: unknown): Behaviour => genServer({ handleCall: () => value });

export const anything = (term: Term) => answers(term);
export const counter = (from: number, step?: number) => answers([from, step]);
export const bytes = (data: Uint8Array) => answers(data);
export const table = (map: TermMap<Term>) => answers(map);
export const text = (name: string) => answers(name);
export const texts = (names: string[]) => answers(names);
export const object = (options: { size: number }) => answers(options);
export const greeter = typed({ args: [s.text] }, (name) => answers(name.toUpperCase()));
export const square = (n: number) => n * n;
export const sum = (all: readonly number[]) => all.length;
export const nothing = () => 1;
export const LIMIT = 3;
