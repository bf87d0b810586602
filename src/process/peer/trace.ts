import { Kind, type Outgoing } from "../../protocol/signal.ts";
import { formatTerm, tuple } from "../../term/mod.ts";
import type { Scheduler } from "../scheduler.ts";

const KINDS = Object.keys(Kind);

/** Logs a signal's kind and addresses. What it carries is left out, since that can hold secrets. */
export function traceSignal(scheduler: Scheduler, way: string, signal: Outgoing): void {
  const { kind, from, to, ref } = signal;
  let what = `${KINDS[kind]} from ${formatTerm(from)}`;
  if (signal.kind === Kind.spawnRequest) {
    const { module, function: name, args } = signal.body;
    what += ` of ${formatTerm(tuple(module, name, args.length))}`;
  } else what += ` to ${formatTerm(to)}`;
  scheduler.host.log("debug", `${scheduler.node} ${way}: ${what}${ref ? `, ${ref}` : ""}`);
}
