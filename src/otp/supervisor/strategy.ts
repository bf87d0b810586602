// What a supervisor does when a child has ended. These are decisions only: nothing here touches a
// process or a clock.

import type { Queue } from "../../base/queue.ts";
import { isOrderly } from "../../process/exception.ts";
import type { Pid, Term } from "../../term/mod.ts";
import type { Flags, Spec } from "./spec.ts";

/** A child as its supervisor holds it. */
export interface Child {
  readonly spec: Spec;
  readonly args: Term[];
  /** Its process. While it is `restarting`, the one that it last had. */
  pid: Pid | undefined;
  /** Whether a restart has failed, and another try is on its way. */
  restarting: boolean;
  /** Why its process has ended, known before the supervisor reads the `EXIT`. */
  exit?: Term;
}

/** What to do about a child. */
export type Action =
  /** Leave it stopped. */
  | { kind: "leave" }
  /** Its end completes the supervisor's work. */
  | { kind: "finish" }
  /** There were too many restarts. */
  | { kind: "give_up" }
  /** Stop these from last to first, then start those that remain from first to last. */
  | { kind: "restart"; children: Child[] };

/** What a decision rests on. */
export interface Situation {
  readonly flags: Flags;
  /** In the order of starting. */
  readonly children: Iterable<Child>;
  /** The significant children that run or are restarting. */
  readonly significant: ReadonlySet<Child>;
  /** The times of earlier restarts, the oldest first. */
  readonly restarts: Pick<Queue<number>, "length" | "at">;
}

/** Decides about a child that has exited. */
export function afterExit(situation: Situation, child: Child, reason: Term, now: number): Action {
  const { restart, significant } = child.spec;
  if (restart === "permanent" || (restart === "transient" && !isOrderly(reason))) {
    return restartOf(situation, child, now);
  }
  if (!significant) return { kind: "leave" };
  const others = situation.significant.size - Number(situation.significant.has(child));
  const goesOn = situation.flags.autoShutdown === "all_significant" && others > 0;
  return { kind: goesOn ? "leave" : "finish" };
}

/** Decides about a child that needs a restart. Each try counts towards the intensity. */
export function restartOf(situation: Situation, child: Child, now: number): Action {
  const { strategy, intensity, period } = situation.flags;
  const { restarts } = situation;
  const oldest = restarts.length - intensity;
  if (intensity === 0 || (oldest >= 0 && now - restarts.at(oldest) <= period)) {
    return { kind: "give_up" };
  }
  if (strategy === "one_for_one" || strategy === "simple_one_for_one") {
    return { kind: "restart", children: [child] };
  }
  const all = [...situation.children];
  const children = strategy === "one_for_all" ? all : all.slice(all.indexOf(child));
  return { kind: "restart", children };
}
