// OTP's supervisor: a gen_server that answers the calls of the `supervisor` module. It departs from
// OTP in two ways. It cannot start a `{Module, Function, Args}`, and a call that it does not know
// gets an error where OTP's would crash.

import { ATOMS } from "../../process/atoms.ts";
import { brief } from "../../process/errors.ts";
import { exitReasonOf } from "../../process/exception.ts";
import { SUPERVISING } from "../../process/internal.ts";
import type { Behaviour, Process } from "../../process/types.ts";
import { fieldsOf, toAtom } from "../../term/internal.ts";
import { atom, Pid, type Term, TermMap, TO_TERM, tuple } from "../../term/mod.ts";
import { genServer } from "../gen_server/gen_server.ts";
import { atomKeys } from "../gen_server/sys.ts";
import { Children, TRY_AGAIN } from "./children.ts";
import { claimSpec, START_LOCAL } from "./client.ts";
import { planOf, type Spec, specOf, type SupervisorOptions, SUPERVISORS } from "./spec.ts";
import type { Child } from "./strategy.ts";

const UNDEFINED = atom("undefined");

/**
 * Describes a supervisor, which Erlang's `supervisor` and Elixir's `Supervisor` can use as one of
 * their own. `start` resolves once all its children have started, one after another.
 *
 * ```ts
 * import { genServer, startNode, supervisor } from "@beamlet/node";
 * import assert from "node:assert/strict";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * const children = [{ id: "cache", name: "cache", start: genServer({}) }];
 * await node.start(supervisor({ children }));
 * assert(node.whereis("cache"));
 * ```
 *
 * @throws {TypeError} If an option or a child specification is bad.
 */
export function supervisor(options: SupervisorOptions): Behaviour {
  const plan = planOf(options);
  const behaviour = genServer<Supervisor>({
    async init({ self }) {
      self.trapExit();
      SUPERVISING.add(self);
      const state = new Supervisor(self, plan);
      self.describe(() => state);
      for (const spec of plan.specs) {
        const { failure } = await state.add(spec, []);
        if (failure === undefined) continue;
        await state.stopAll();
        self.exit(tuple(ATOMS.shutdown, tuple(atom("failed_to_start_child"), spec.id, failure)));
      }
      return state;
    },
    handleCall: (request, { state }) => state.answer(request),
    async handleCast(request, { state, self, stop }) {
      const [tag, key] = fieldsOf(request, 2);
      if (tag !== TRY_AGAIN) unexpected(self, request);
      else if (!await state.tryAgain(key)) stop(ATOMS.shutdown);
    },
    async handleInfo(message, { state, self, stop }) {
      const [tag, pid, reason] = fieldsOf(message, 3);
      if (tag !== ATOMS.EXIT) unexpected(self, message);
      else if (!await state.exited(pid, reason)) stop(ATOMS.shutdown);
    },
    terminate: (_reason, { state }) => state.stopAll(),
  });
  SUPERVISORS.add(behaviour);
  return behaviour;
}

class Supervisor extends Children {
  /** What inspection and `sys:get_state` see. */
  [TO_TERM](): unknown {
    return atomKeys({
      behaviour: atom("supervisor"),
      strategy: atom(this.flags.strategy),
      children: this.#whichChildren(),
    });
  }

  answer(request: Term): unknown {
    if (request === atom("which_children")) return this.#whichChildren();
    if (request === atom("count_children")) return this.#countChildren();
    const [tag, argument] = fieldsOf(request, 2);
    if (tag === START_LOCAL) return this.#startLocal(argument);
    const operation = toAtom(tag)?.name;
    switch (operation) {
      case "start_child":
        return this.#startChild(argument);
      case "terminate_child":
      case "get_childspec":
      case "which_child":
        return this.#aboutChild(operation, argument);
      case "restart_child":
      case "delete_child":
        return this.#aboutStopped(operation, argument);
      default:
        return error(tuple(atom("unknown_call"), request));
    }
  }

  #whichChildren(): unknown[] {
    const all = [...this.children].map(describe);
    return this.template ? all : all.reverse();
  }

  #countChildren(): unknown[] {
    const all = [...this.children];
    const supervisors = all.filter((child) => child.spec.type === "supervisor").length;
    return Object.entries({
      specs: this.template ? 1 : all.length,
      active: all.filter((child) => child.pid && !child.restarting).length,
      supervisors,
      workers: all.length - supervisors,
    }).map(([key, count]) => tuple(atom(key), count));
  }

  async #startChild(argument: Term): Promise<unknown> {
    if (!this.template) {
      const id = argument instanceof TermMap ? argument.get(atom("id")) : fieldsOf(argument, 6)[0];
      if (id === undefined) return error(tuple(atom("invalid_child_spec"), argument));
      return this.#clash(id) ?? error(tuple(ATOMS.notsup, argument));
    }
    if (!Array.isArray(argument)) return error(ATOMS.badarg);
    const { child, failure } = await this.add(this.template, argument);
    return failure === undefined ? ok(child.pid) : error(failure);
  }

  async #startLocal(ticket: Term): Promise<unknown> {
    if (this.template) return error(atom("simple_one_for_one"));
    const given = claimSpec(ticket);
    if (given === undefined) return error(atom("not_local"));
    let spec: Spec;
    try {
      spec = specOf(given, this.flags);
    } catch (cause) {
      return error(tuple(atom("invalid_child_spec"), exitReasonOf(cause)));
    }
    const clash = this.#clash(spec.id!);
    if (clash) return clash;
    const { child, failure } = await this.add(spec, []);
    return failure === undefined ? ok(child.pid) : error(tuple(failure, specTerm(spec)));
  }

  #clash(id: Term): unknown {
    const child = this.find(id);
    if (child === undefined) return undefined;
    const runs = child.pid && !child.restarting;
    return error(runs ? tuple(ATOMS.already_started, child.pid) : atom("already_present"));
  }

  async #aboutChild(operation: string, key: Term): Promise<unknown> {
    const child = this.find(key);
    let spec = child?.spec;
    if (this.template && !child) {
      if (!(key instanceof Pid)) {
        // OTP wants the template's id here, but ours has none, so any will do.
        if (operation === "get_childspec") return ok(specTerm(this.template));
        return error(atom("simple_one_for_one"));
      }
      // As in OTP, a process that has gone may have been a child, so it is no error to ask.
      if (operation !== "which_child" && await this.#isGone(key)) spec = this.template;
    }
    if (spec === undefined) return error(atom("not_found"));
    if (operation === "get_childspec") return ok(specTerm(spec));
    if (operation === "which_child") return ok(describe(child!));
    if (child) await this.stop(child);
    return ATOMS.ok;
  }

  async #isGone(pid: Pid): Promise<boolean> {
    if (pid.node !== this.self.pid.node) return false;
    return await this.self.processInfo(pid).then((info) => info === undefined, () => false);
  }

  async #aboutStopped(operation: string, id: Term): Promise<unknown> {
    if (this.template) return error(atom("simple_one_for_one"));
    const child = this.find(id);
    if (child === undefined) return error(atom("not_found"));
    if (child.restarting) return error(atom("restarting"));
    if (child.pid) return error(atom("running"));
    if (operation === "delete_child") {
      this.remove(child);
      return ATOMS.ok;
    }
    const failure = await this.start(child);
    return failure === undefined ? ok(child.pid) : error(failure);
  }
}

function describe({ spec, pid, restarting }: Child): unknown {
  const process = restarting ? atom("restarting") : pid ?? UNDEFINED;
  return tuple(spec.id ?? UNDEFINED, process, atom(spec.type), []);
}

function specTerm({ id, restart, significant, shutdown, type }: Spec): unknown {
  const time = shutdown === Infinity ? "infinity" : shutdown;
  return atomKeys({
    id: id ?? UNDEFINED,
    start: tuple(atom("js"), atom("start"), []),
    restart: atom(restart),
    significant,
    shutdown: typeof time === "string" ? atom(time) : Math.ceil(time),
    type: atom(type),
    modules: [],
  });
}

function ok(value: unknown): unknown {
  return tuple(ATOMS.ok, value);
}

function error(reason: unknown): unknown {
  return tuple(ATOMS.error, reason);
}

function unexpected(self: Process, message: Term): void {
  self.logger.warn(`Supervisor ${self.pid} received an unexpected message: ${brief(message)}`, {
    kind: "message",
  });
}
