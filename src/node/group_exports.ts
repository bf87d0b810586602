// What the type of a group's module says about its exports. Arguments travel as terms, so a parameter
// is only right if a term can have its type, or a schema converts to it.

import type { HasSchemas } from "../process/rpc/typed.ts";
import type { Behaviour, ProcessFunction } from "../process/types.ts";
import type { Atom, Term, TermMap, Tuple } from "../term/mod.ts";

/** What to send so that a `T` arrives. It is never if no term is a `T`. */
type Sent<T> = [Term] extends [T] ? unknown
  : T extends Uint8Array ? T | string
  : T extends TermMap<Term> ? T | ReadonlyMap<unknown, unknown> | Record<string, unknown>
  : T extends readonly unknown[] ? Readonly<AllSent<T>>
  : T extends Term ? T
  : never;

type AllSent<List> = { [K in keyof List]: Sent<List[K]> };

/** Whether some term is a `T`. */
type Arrives<T> = [Term] extends [T] ? true
  : T extends Term ? true
  : T extends readonly unknown[] ? AllArrive<T>
  : never;

type AllArrive<List extends readonly unknown[]> = false extends
  { [K in keyof List]-?: [Arrives<List[K]>] extends [never] ? false : true }[number] ? never : true;

/** A schema's value, or a term that it may stand for and is not encoded as. */
type ValueOrTerm<T> =
  | T
  | (T extends string ? (string extends T ? never : Atom)
    : T extends Term ? never
    : T extends object ? Tuple<unknown[]> | TermMap<unknown> | Term[]
    : never);

/** @ignore The exports that make a behaviour or a process function. */
export type BehaviourName<Module> = unknown extends Module ? string
  :
    & {
      [K in keyof Module]: Module[K] extends (...args: never) => infer Made
        ? (unknown extends Made ? K : Awaited<Made> extends Behaviour | ProcessFunction ? K : never)
        : never;
    }[keyof Module]
    & string;

/** @ignore The arguments to send to an export. */
export type BehaviourArgs<Module, Export> = unknown extends Module ? unknown[]
  : Module[Export & keyof Module] extends (...args: infer Args) => unknown
    ? keyof HasSchemas extends keyof Module[Export & keyof Module]
      ? { [K in keyof Args]: ValueOrTerm<Args[K]> }
    : { [K in keyof Args]: Sent<Args[K]> }
  : never;

/** @ignore The exports whose parameters are what a caller's terms arrive as. */
export type ExposableName<Module> = unknown extends Module ? string
  :
    & {
      [K in keyof Module]: Module[K] extends (...args: infer Args) => unknown
        ? keyof HasSchemas extends keyof Module[K] ? K
        : [AllArrive<Args>] extends [never] ? never
        : K
        : never;
    }[keyof Module]
    & string;
