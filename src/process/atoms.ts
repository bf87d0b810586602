import { show } from "../base/check.ts";
import { toAtom } from "../term/internal.ts";
import { Atom, atom } from "../term/mod.ts";

function atoms<Name extends string>(...names: Name[]): Readonly<Record<Name, Atom>> {
  return Object.fromEntries(names.map((name) => [name, atom(name)])) as Record<Name, Atom>;
}

const NAMES = [
  "$gen_call",
  "$gen_cast",
  "DOWN",
  "EXIT",
  "abandoned",
  "alias",
  "already_started",
  "bad_request",
  "badarg",
  "calling_self",
  "erpc",
  "error",
  "execute_call",
  "execute_cast",
  "exit",
  "js_error",
  "kill",
  "killed",
  "link",
  "monitor",
  "noconnection",
  "nodedown",
  "noproc",
  "normal",
  "notsup",
  "ok",
  "process",
  "return",
  "shutdown",
  "system_limit",
  "throw",
  "timeout",
  "undef",
] as const;

/** The atoms that signals and OTP's protocols are made of. */
export const ATOMS: Readonly<Record<typeof NAMES[number], Atom>> = atoms(...NAMES);

/** The atom for something that names a node, process, module or function. */
export function nameOf(what: string, name: unknown): Atom {
  if (name instanceof Atom) return name;
  const result = typeof name === "string" ? atom(name) : toAtom(name as boolean);
  if (result) return result;
  throw new TypeError(`${what} must be a string or an atom, not ${show(name)}`);
}
