// Asks a BEAM about many processes in one rpc, by handing `lists:map` the name of an OTP function.

import type { Node } from "../../node/types.ts";
import { elementsOf, toAtom } from "../../term/internal.ts";
import { atom, Fun, Pid, type Term } from "../../term/mod.ts";

/** So many at once keep each message small, and leave this side time for the keyboard in between. */
const AT_ONCE = 5000;

/** Items of `process_info`, by their names. */
export type Info = Record<string, Term>;

/** A BEAM that is connected. */
export class Beam {
  constructor(readonly node: Node, readonly name: string) {}

  /** Whether a term is the pid of one of its processes. */
  owns(term: Term): term is Pid & { readonly local: true } {
    return term instanceof Pid && term.node.name === this.name;
  }

  /** Applies a function there. */
  apply(module: string, fun: string, ...args: unknown[]): Promise<Term> {
    return this.node.rpc(this.name, module, fun, args);
  }

  /** Applies a function to each of `list`, and to `second` if given. Gives each batch and its results. */
  async *zip(
    module: string,
    fun: string,
    list: Term[],
    second?: Term,
  ): AsyncGenerator<[Term[], Term[]]> {
    const named = new Fun(atom(module), atom(fun), second === undefined ? 1 : 2);
    for (let at = 0; at < list.length; at += AT_ONCE) {
      const some = list.slice(at, at + AT_ONCE);
      const results = second === undefined
        ? await this.apply("lists", "map", named, some)
        : await this.apply("lists", "zipwith", named, some, some.map(() => second));
      yield [some, results as Term[]];
    }
  }

  /** The results of `zip`, all together. */
  async map(module: string, fun: string, list: Term[], second?: Term): Promise<Term[]> {
    const batches = await Array.fromAsync(this.zip(module, fun, list, second));
    return batches.flatMap(([, results]) => results);
  }

  /** `process_info` of those processes that are alive. */
  async info(pids: Pid[], items: string[]): Promise<Map<Pid, Info>> {
    const answers = await this.map("erlang", "process_info", pids, items.map((item) => atom(item)));
    const infos = new Map<Pid, Info>();
    answers.forEach((pairs, index) => {
      if (!Array.isArray(pairs)) return;
      const entries = items.map((item, at) => [item, elementsOf(pairs[at])[1]]);
      infos.set(pids[index], Object.fromEntries(entries));
    });
    return infos;
  }

  /** The `{M, F, Arity}` that `proc_lib` has noted in each process's dictionary. */
  async initialCalls(pids: Pid[]): Promise<Map<Pid, Term>> {
    const calls = await this.map("proc_lib", "translate_initial_call", pids);
    return new Map(pids.map((pid, index) => [pid, calls[index]]));
  }
}

/** A number, or null for any other term. */
export function numberOf(term: Term | undefined): number | null {
  return typeof term === "number" || typeof term === "bigint" ? Number(term) : null;
}

/** `module:function/arity` for an `{M, F, Arity}`. */
export function functionName(term: Term | undefined): string | null {
  const [module, name, arity] = elementsOf(term);
  return typeof arity === "number"
    ? `${toAtom(module)?.name}:${toAtom(name)?.name}/${arity}`
    : null;
}

/** A process's registered name, or else the function that it began with. */
export function nameIn(info: Info, translated: Term | undefined): string | null {
  const call = functionName(translated);
  // This is what `proc_lib` says of a process that it did not start.
  const began = call === "proc_lib:init_p/5" ? functionName(info.initial_call) : call;
  return toAtom(info.registered_name)?.name ?? began;
}
