// Random sequences. An operation picks its process or reference by a number, out of those that there
// are when its turn comes, so any part of a sequence is a sequence too, and shrinking can drop the rest.

import fc from "npm:fast-check@4";
import { isAlive, namesAt } from "./rules.ts";

const MAX_PROCESSES = 8;
// A pick below this is of a process for which the operation does something, if there is one.
const APT = 45;

const place = fc.noBias(fc.constantFrom("main", "group", "sibling", "beam", "beam"));
const pick = fc.noBias(fc.nat(59));
const name = fc.constantFrom(...namesAt("main"), ...namesAt("beam"));
const reason = fc.constantFrom("boom", "normal", "kill", "shutdown");
const flag = fc.boolean();
// The largest is cut into fragments, behind which its sender's later signals must wait.
const size = fc.noBias(fc.nat(99)).map((n) => n < 95 ? 0 : n < 99 ? 70_000 : 1_400_000);

const weighted = (weight, op, fields = {}) => ({
  weight,
  arbitrary: fc.record({ op: fc.constant(op), ...fields }, { noNullPrototype: true }),
});

const operation = fc.oneof(
  weighted(1, "pause"),
  weighted(3, "send", { to: pick, size }),
  weighted(3, "send", { name, size }),
  weighted(4, "send", { alias: pick, size }),
  weighted(7, "link", { to: pick }),
  weighted(4, "unlink", { to: pick }),
  weighted(4, "monitor", { to: pick }),
  weighted(4, "monitor", { name }),
  weighted(4, "demonitor", { ref: pick, flush: flag }),
  weighted(4, "register", { name: pick }),
  weighted(2, "unregister"),
  weighted(2, "alias", { reply: flag }),
  weighted(1, "unalias", { ref: pick }),
  weighted(2, "trap", { on: flag }),
  weighted(3, "signal", { to: pick, reason }),
  weighted(1, "exit", { reason }),
);

const plain = (fields) => fc.record(fields, { noNullPrototype: true });
const burst = (of, maxLength) =>
  plain({ by: pick, operations: fc.array(of, { minLength: 1, maxLength }) });
const spawn = weighted(1, "spawn", { place, link: flag, monitor: flag }).arbitrary;

// Two processes that work on their ties to each other at once, so that their signals cross.
const crossing = burst(
  fc.oneof(
    weighted(4, "link", { to: fc.constant("other") }),
    weighted(4, "unlink", { to: fc.constant("other") }),
    weighted(1, "monitor", { to: fc.constant("other") }),
    weighted(1, "signal", { to: fc.constant("other"), reason }),
    weighted(1, "exit", { reason }),
  ),
  3,
);

const steps = fc.oneof(
  { weight: 8, arbitrary: fc.tuple(burst(operation, 5)) },
  { weight: 2, arbitrary: fc.tuple(burst(spawn, 1)) },
  { weight: 2, arbitrary: fc.tuple(burst(operation, 3), burst(operation, 3)) },
  { weight: 2, arbitrary: fc.tuple(crossing, crossing) },
);

// Plots are runs of steps that chance alone would seldom put together.
const someone = fc.noBias(fc.nat(APT - 1));
const act = (by, ...operations) => [{ by, operations }];

// What follows the unlink shows whether an exit signal came after it.
const unlinkFromDying = fc.tuple(someone, someone, flag, operation).map(([by, to, on, last]) => [
  act(by, { op: "trap", on }, { op: "link", to }),
  act(by, { op: "signal", to, reason: "kill" }, { op: "unlink", to, anyone: true }, {
    op: "trap",
    on: !on,
  }, last),
]);

// A monitor stays with its process when the name moves on.
const nameMoves = fc.tuple(someone, someone, someone, pick, operation).map((
  [watcher, first, second, name, last],
) => [
  act(first, { op: "register", name }),
  act(watcher, { op: "monitor", nameOf: first }),
  act(first, { op: "unregister" }),
  act(second, { op: "register", name }),
  act(watcher, { op: "demonitor", ref: -1, flush: false }, last),
]);

/** The first processes, and the steps. */
export const sequences = plain({
  first: fc.array(plain({ place, traps: flag }), { minLength: 2, maxLength: 5, size: "max" }),
  steps: fc.array(
    fc.oneof(
      { weight: 12, arbitrary: steps.map((step) => [step]) },
      { weight: 1, arbitrary: unlinkFromDying },
      { weight: 2, arbitrary: nameMoves },
    ),
    { maxLength: 24, size: "max" },
  ).map((runs) => runs.flat()),
});

const choose = (list, number) => list.at(number % list.length);

/** Turns the choices of steps into processes and references. It keeps count over one sequence. */
export class Chooser {
  #made = [];
  #count = 0;

  /** `known` has the references that the driver can hand to other processes. */
  stepOf(bursts, processes, known) {
    const living = [...processes.keys()].filter((index) => isAlive(processes[index]));
    const actors = [];
    for (const { by } of bursts) actors.push(choose(living.filter((i) => !actors.includes(i)), by));
    const step = bursts.flatMap(({ operations }, at) => {
      const by = actors[at];
      if (by === undefined) return [];
      const other = actors[1 - at] ?? by;
      return [{
        by,
        operations: operations.flatMap((o) => this.#fill(o, by, other, processes, known)),
      }];
    });
    // When a name on another node is looked up is open, and the rules do not follow that race.
    const usesName = ({ op, name }) => name !== undefined && op !== "register";
    if (step.length > 1 && step.some(({ operations }) => operations.some(usesName))) {
      for (const each of step) {
        each.operations = each.operations.filter(({ op }) => !/register/.test(op));
      }
    }
    return step.filter(({ operations }) => operations.length > 0);
  }

  #fill(choice, by, other, processes, known) {
    const { anyone, nameOf, ...fields } = choice;
    const operation = { ...fields, id: ++this.#count };
    if (nameOf !== undefined) {
      const { name, place } = choose(processes.filter(isAlive), nameOf);
      operation.name = name ?? namesAt(place)[0];
    }
    const { op, to, ref, alias, id } = operation;
    if (op === "spawn" && processes.length >= MAX_PROCESSES) return [];
    if (op === "register") operation.name = choose(namesAt(processes[by].place), choice.name);
    if (to !== undefined) {
      const all = [...processes.keys()];
      const apt = all.filter((i) =>
        op === "unlink" && !anyone ? processes[by].links[i] : isAlive(processes[i])
      );
      operation.to = to === "other" ? other : choose(to < APT && apt.length > 0 ? apt : all, to);
    }
    if (ref !== undefined) {
      const own = this.#made.filter((m) => m.by === by && m.isAlias === (op === "unalias"));
      if (own.length === 0) return [];
      operation.ref = choose(own, ref).id;
    }
    if (alias !== undefined) {
      const made = choose(this.#made.filter((m) => m.isAlias && known.has(m.id)), alias);
      if (made === undefined) return [];
      Object.assign(operation, { alias: made.id, to: made.by });
    }
    if (op === "monitor" || op === "alias" || operation.monitor) {
      this.#made.push({ id, by, isAlias: op === "alias" });
    }
    return [operation];
  }
}
