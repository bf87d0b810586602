// What a supervisor is told, with OTP's defaults, checked once.

import {
  check,
  checkDuration,
  checkFunction,
  checkInteger,
  checkOptions,
  oneOf,
} from "../../base/check.ts";
import { SHUTDOWN_TIME } from "../../base/deadline.ts";
import { nameOf } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import type { Behaviour, GroupBehaviour, Name, Startable } from "../../process/types.ts";
import { copyTerm, toAtom } from "../../term/internal.ts";
import { type Atom, type Term, TermMap } from "../../term/mod.ts";

/** How a supervisor treats a child. */
export interface ChildOptions {
  /** Whether it is restarted always (the default), after an abnormal exit, or never. */
  restart?: "permanent" | "transient" | "temporary";
  /** How long it has to stop before it is killed: 5000 ms for a worker, for ever for a supervisor. */
  shutdown?: number | "brutal_kill";
  /** `"worker"` by default, unless `start` is what `supervisor` returned. */
  type?: "worker" | "supervisor";
  /** Whether its end counts for the supervisor's `autoShutdown`. */
  significant?: boolean;
}

/** A child of a supervisor. */
export interface ChildSpec<Id extends Name | Term = Name> extends ChildOptions {
  /** What the supervisor calls it. A string is an atom, and any other term is itself. */
  id: Id;
  /** What to start, and to start again. */
  start: Startable;
  /** Registers the child under this name. */
  name?: Name;
}

/** The children of a `simple_one_for_one` supervisor. */
export interface ChildTemplate extends ChildOptions {
  /** Gives what to start for the arguments of `startChild`, which are terms. Restarts call it too. */
  make(...args: Term[]): Startable;
}

/** When a supervisor gives up, and when its work is done. */
export interface SupervisorFlags {
  /** With more restarts than this within `period`, it exits with `shutdown`. 1 by default. */
  intensity?: number;
  /** In milliseconds, 5000 by default. */
  period?: number;
  /** Exits with `shutdown` once any, or all, of the significant children have ended for good. */
  autoShutdown?: "never" | "any_significant" | "all_significant";
}

/** Options of `supervisor`. The strategy is `one_for_one` by default. */
export type SupervisorOptions =
  & SupervisorFlags
  & (
    | {
      strategy?: "one_for_one" | "one_for_all" | "rest_for_one";
      children?: readonly ChildSpec<Name | Term>[];
    }
    | { strategy: "simple_one_for_one"; child: ChildTemplate }
  );

/** A supervisor's flags, with the defaults filled in. */
export interface Flags extends Required<SupervisorFlags> {
  strategy: NonNullable<SupervisorOptions["strategy"]>;
}

/** A checked child specification. That of `simple_one_for_one` has no id. */
export interface Spec extends Required<ChildOptions> {
  id: Term | undefined;
  name: Atom | undefined;
  make(...args: Term[]): Startable;
}

/** Checked options. Only `simple_one_for_one` has a template, and then it has no specs. */
export interface Plan {
  flags: Flags;
  specs: Spec[];
  template: Spec | undefined;
}

/** The behaviours that `supervisor` has made. */
export const SUPERVISORS: WeakSet<object> = new WeakSet();

const STRATEGIES = ["one_for_one", "one_for_all", "rest_for_one", "simple_one_for_one"] as const;
const AUTO_SHUTDOWNS = ["never", "any_significant", "all_significant"] as const;
const RESTARTS = ["permanent", "transient", "temporary"] as const;
const FLAGS = ["strategy", "intensity", "period", "autoShutdown"];
const CHILD_OPTIONS = ["restart", "shutdown", "type", "significant"];

/** Checks the options of `supervisor`. */
export function planOf(options: SupervisorOptions): Plan {
  const strategy = oneOf("The strategy", options?.strategy, STRATEGIES);
  const simple = strategy === "simple_one_for_one";
  checkOptions(`a ${strategy} supervisor`, options, [...FLAGS, simple ? "child" : "children"]);
  const { intensity = 1, period = 5000, children = [], child } = options as SupervisorFlags & {
    children?: ChildSpec<Name | Term>[];
    child: ChildTemplate;
  };
  checkInteger("intensity", intensity, 0);
  check(typeof period === "number" && period > 0, "The period", "more than 0 milliseconds", period);
  const autoShutdown = oneOf("autoShutdown", options.autoShutdown, AUTO_SHUTDOWNS);
  // OTP 25 allowed this, but later releases do not.
  if (simple && autoShutdown !== "never") {
    throw new TypeError(`Cannot use autoShutdown ${autoShutdown} with simple_one_for_one`);
  }
  const flags = { strategy, intensity, period, autoShutdown };
  if (simple) return { flags, specs: [], template: templateOf(child, flags) };
  check(Array.isArray(children), "The children", "an array", children);
  const specs = children.map((child) => specOf(child, flags));
  const ids = new TermMap<true>();
  for (const { id } of specs) {
    if (ids.has(id!)) {
      throw new TypeError(`Cannot supervise two children with the id ${brief(id!)}`);
    }
    ids.set(id!, true);
  }
  return { flags, specs, template: undefined };
}

/** Whether `start` could take a value. */
export function isStartable(value: unknown): boolean {
  const { run, exportName } = (value ?? {}) as Partial<Behaviour & GroupBehaviour>;
  return typeof value === "function" || typeof run === "function" || exportName !== undefined;
}

/** A child's id as a term. */
export function idOf(id: Name | Term): Term {
  if (typeof id === "string" || id === undefined) return nameOf("The id of a child", id);
  const term = copyTerm(id);
  return toAtom(term) ?? term;
}

/** Checks the specification of a child. */
export function specOf(child: ChildSpec<Name | Term>, flags: Flags): Spec {
  checkOptions("a child", child, ["id", "start", "name", ...CHILD_OPTIONS]);
  const id = idOf(child.id);
  const { start } = child;
  check(
    isStartable(start),
    `The start of the child ${brief(id)}`,
    "a behaviour or a function",
    start,
  );
  const name = child.name === undefined ? undefined : nameOf("The name of a child", child.name);
  const options = optionsOf(`the child ${brief(id)}`, child, flags, SUPERVISORS.has(start));
  return { id, name, make: () => start, ...options };
}

function templateOf(child: ChildTemplate, flags: Flags): Spec {
  checkOptions("the child of simple_one_for_one", child, ["make", ...CHILD_OPTIONS]);
  checkFunction("The make of the child", child.make, true);
  const options = optionsOf("the child", child, flags, false);
  return { id: undefined, name: undefined, make: child.make.bind(child), ...options };
}

function optionsOf(
  who: string,
  child: ChildOptions,
  flags: Flags,
  supervises: boolean,
): Required<ChildOptions> {
  const restart = oneOf(`The restart of ${who}`, child.restart, RESTARTS);
  const given = child.type ?? (supervises ? "supervisor" : undefined);
  const type = oneOf(`The type of ${who}`, given, ["worker", "supervisor"]);
  const { shutdown = type === "worker" ? SHUTDOWN_TIME : Infinity } = child;
  if (shutdown !== "brutal_kill") checkDuration(`The shutdown of ${who}`, shutdown);
  const significant = oneOf(`The significant of ${who}`, child.significant, [false, true]);
  if (significant && (restart === "permanent" || flags.autoShutdown === "never")) {
    const why = restart === "permanent" ? "it is permanent" : "autoShutdown is never";
    throw new TypeError(`Cannot make ${who} significant: ${why}`);
  }
  return { restart, shutdown, type, significant };
}
