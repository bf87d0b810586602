import assert from "node:assert/strict";
import { formatTerm, type Node, schema as s } from "../../mod.ts";
import { type Outcome, participant, type ParticipantCallbacks } from "../../src/saga/mod.ts";
import { eventually } from "../support/eventually.ts";

export type Hooks = Partial<ParticipantCallbacks<undefined, string, unknown>>;

export const never = () => new Promise<never>(() => {});
export const gate = () => Promise.withResolvers<void>();
export const aborted = (signal: AbortSignal) =>
  new Promise<void>((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())
  );

/** A participant that writes `callback request` to a log when each callback has returned. */
export function recorder(log: string[], hooks: Hooks = {}) {
  const callbacks = {};
  for (const name of ["run", "prepare", "commit", "compensate", "inDoubt"]) {
    callbacks[name] = async (value, context) => {
      const result = await hooks[name]?.(value, context);
      log.push(`${name} ${context.request}`);
      return result ?? context.request;
    };
  }
  return participant({ schemas: { request: s.text }, ...callbacks } as never);
}

/** How steps ended, in order. */
export const endings = (log: string[]) => log.filter((line) => !/^(run|prepare) /.test(line));

export function reasonOf(outcome: Outcome<unknown>): string {
  assert.ok(outcome.status === "cancelled", outcome.status);
  return formatTerm(outcome.reason);
}

export const unsettledOf = ({ unsettled }: Outcome<unknown>) =>
  unsettled.map(({ request, reason }) => `${s.text.fromTerm(request)} ${formatTerm(reason)}`);

/** Waits until no coordinator or step is left, nor a monitor of one, nor a message unread. */
export function assertClean(...nodes: Node[]): Promise<void> {
  return eventually(async () => {
    for (const node of nodes) {
      const all = await node.processes();
      const alive = new Set(all.map(({ pid }) => String(pid)));
      const before = baselines.get(node)!;
      for (const { pid, monitoredBy, queueLength } of all) {
        assert.ok(before.has(String(pid)), `${pid} is left`);
        assert.deepEqual(monitoredBy.filter((by) => !alive.has(String(by))), []);
        assert.equal(queueLength, 0);
      }
    }
  });
}

const baselines = new WeakMap<Node, Set<string>>();

/** Starts a recorder, and notes the node's processes as those that `assertClean` allows. */
export async function startRecorder(node: Node, log: string[], hooks?: Hooks, name?: string) {
  const pid = await node.start(recorder(log, hooks), { name });
  if (!baselines.has(node)) {
    baselines.set(node, new Set((await node.processes()).map(({ pid }) => String(pid))));
  }
  baselines.get(node)!.add(String(pid));
  return pid;
}
