// A participant is a gen_server that spawns a process for each step, so that transactions do not wait
// for each other and one can come back to it. It also starts transactions for Erlang's callers.

import { checkFunction, checkOptions } from "../base/check.ts";
import { genServer, noReply } from "../otp/gen_server/gen_server.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief } from "../process/errors.ts";
import type { Caller } from "../process/rpc/caller.ts";
import { checkSchemaTable } from "../process/rpc/typed.ts";
import type { Behaviour, Process } from "../process/types.ts";
import { elementsOf } from "../term/internal.ts";
import { Atom, atom, type Term, TermMap, tuple } from "../term/mod.ts";
import { Coordinator, type Settings } from "./coordinator.ts";
import { type Host, Step } from "./step.ts";
import { settingsOf } from "./transaction.ts";
import type { ParticipantCallbacks } from "./types.ts";
import { durationIn, infoIn, messageIn } from "./wire.ts";

const CALLBACKS = ["init", "run", "compensate", "prepare", "commit", "inDoubt"] as const;
const ERLANG_OPTIONS = new Map([
  ["timeout", "timeout"],
  ["max_hops", "maxHops"],
  ["two_phase", "twoPhase"],
  ["settle_timeout", "settleTimeout"],
]);

/** Describes a process that runs the steps of transactions, any number at once. */
export function participant<State = undefined, Request = Term, Result = unknown>(
  callbacks: ParticipantCallbacks<State, Request, Result>,
): Behaviour {
  checkOptions("participant", callbacks, [...CALLBACKS, "schemas"]);
  const { schemas = {} } = callbacks;
  checkSchemaTable(schemas, ["request", "result"]);
  for (const name of CALLBACKS) {
    checkFunction(`The ${name} of a participant`, callbacks[name], name === "run");
  }
  return genServer<Host>({
    init: async ({ self }) => ({
      self,
      callbacks: callbacks as Host["callbacks"],
      state: await callbacks.init?.({ self }),
      open: new Map(),
    }),
    formatState: ({ state, open }) => ({ state, transactions: [...open.keys()] }),
    handleCall: (call, { self, from }) => startFor(self, from as Caller, call),
    handleInfo: (message, { state }) => accept(state, message),
  });
}

function accept(host: Host, term: Term): void {
  const message = messageIn(term);
  if (message?.kind !== "run/3") return;
  const [key, request, details] = message.args;
  const info = infoIn(details);
  if (info) host.self.spawn((self) => new Step(self, host, message.from, info).run(key, request));
  else {
    host.self.logger.warn(`Cannot run a step: ${brief(details)} is not the Info of a step`, {
      kind: "message",
    });
  }
}

/** Serves `{transaction, Request, Options}`, whose first step runs on this participant. */
function startFor(owner: Process, from: Caller, call: Term): unknown {
  const [tag, request, options] = elementsOf(call);
  let settings: Settings;
  try {
    if (tag !== atom("transaction") || !(options instanceof TermMap)) {
      throw new TypeError(`Cannot handle ${brief(call)}: it is not {transaction, Request, Map}`);
    }
    settings = settingsOf(Object.fromEntries([...options].map(optionOf)));
  } catch (error) {
    return tuple(ATOMS.error, tuple(ATOMS.badarg, (error as Error).message));
  }
  owner.spawn(async (self) => {
    const coordinator = new Coordinator(self, settings);
    const outcome = await coordinator.run(({ step }) => step(owner.pid, request), from.pid);
    const detail = outcome.status === "cancelled" ? outcome.reason : outcome.value;
    const unsettled = outcome.unsettled.map((s) => tuple(s.participant, s.request, s.reason));
    const status = atom(outcome.status);
    const tooLarge = tuple(ATOMS.error, tuple(ATOMS.system_limit, status));
    from.answer(tuple(status, detail, unsettled), tooLarge);
  });
  return noReply;
}

function optionOf([key, value]: [Term, Term]): [string, unknown] {
  const name = key instanceof Atom ? ERLANG_OPTIONS.get(key.name) : undefined;
  if (name !== undefined) return [name, durationIn(value)];
  const known = [...ERLANG_OPTIONS.keys()].join(", ");
  throw new TypeError(`Unknown option ${brief(key)} of a transaction: it has ${known}`);
}
