// Real processes that take steps, and what is seen of them once no signal is on its way any more.

import { Atom, atom, equals, formatTerm, Pid, Tuple, tuple } from "../../mod.ts";
import { namesAt, sideOf } from "./rules.ts";

// Only a lost signal makes a wait last this long.
const PATIENCE = 20_000;

let worlds = 0;

/** The actors of one sequence. `driver` is a process that monitors them all. */
export class World {
  /** The owner and the reference of each monitor and alias that has been seen, by its number. */
  refs = new Map();
  #driver;
  #nodes;
  #alone;
  #actors = [];
  #suffix = `-${++worlds}`;
  #round = 0;

  /** `nodes` names the node of each side. With `alone`, every place is on the BEAM. */
  constructor(driver, nodes, alone) {
    this.#driver = driver;
    this.#nodes = alone ? { js: nodes.beam, beam: nodes.beam } : nodes;
    this.#alone = alone;
  }

  #home = (
    place,
  ) => [atom(this.#nodes[sideOf(place)]), atom(`actor_${this.#alone ? "beam" : place}`)];
  #name = (name) => atom(name + this.#suffix);
  #address = (name) => tuple(this.#name(name), atom(this.#nodes[name.split("_")[0]]));
  #indexOf = (pid) => this.#actors.findIndex((actor) => equals(actor.pid, pid));
  #living = () => this.#actors.filter((actor) => actor.reason === undefined);

  #command({ pid }, name, ...args) {
    this.#driver.send(pid, tuple(atom("$do"), atom(name), args));
  }

  #adopt(pid, place) {
    this.#driver.monitor(pid);
    this.#actors.push({ pid, place });
  }

  /** Adds an actor that has no parent. */
  async add(place) {
    // A monitor that came later could be overtaken by another actor's kill, and say `noproc`.
    const args = [this.#driver.pid];
    const { pid } = await this.#driver.spawnOn(...this.#home(place), "run", args, {
      monitor: true,
    });
    this.#actors.push({ pid, place });
  }

  #termOf({ op, id, ref, to, name, alias, reason, place, ...more }, actor) {
    const target = () =>
      name ? this.#address(name) : alias ? this.refs.get(alias).ref : this.#actors[to].pid;
    const args = {
      trap: () => [more.on],
      exit: () => [atom(reason)],
      signal: () => [target(), atom(reason)],
      link: () => [target()],
      unlink: () => [target()],
      monitor: () => [id, target()],
      demonitor: () => [ref, more.flush],
      register: () => [this.#name(name)],
      alias: () => [id, more.reply],
      unalias: () => [ref],
      send: () => [id, target(), more.size],
      spawn: () => [id, place === actor.place, ...this.#home(place), more.link, more.monitor],
    };
    return [atom(op), ...args[op]?.() ?? []];
  }

  /** Takes a step, and gives what is then seen of each actor. */
  async take(step) {
    for (const { by, operations } of step) {
      const actor = this.#actors[by];
      this.#command(actor, "burst", operations.map((each) => this.#termOf(each, actor)));
      const [{ op, place }] = operations;
      if (op === "spawn") this.#adopt((await this.#next("spawned"))[1], place);
    }
    // One round brings the signals and a second their answers. Only an exit sets off more.
    for (let quiet = 0; quiet < 2;) quiet = await this.#settle() ? quiet + 1 : 0;
    return await this.#look();
  }

  /** The driver's next report of a kind, or the `DOWN` of an actor, which it notes. */
  async #next(kind) {
    for (;;) {
      const message = await this.#driver.receive({ timeout: PATIENCE });
      if (message === undefined) throw new Error(`No report "${kind}" came: a signal was lost`);
      const [{ name }, , , pid, reason] = message.elements;
      if (name === "DOWN") this.#actors[this.#indexOf(pid)].reason = formatTerm(reason);
      if (name === "DOWN" || name === kind) return message.elements;
    }
  }

  // Each actor hears from each other: a mark from the living, and `noproc` from the rest and from
  // each node. That comes behind all that was sent before. Returns false if an actor has exited.
  async #settle() {
    const round = ++this.#round;
    const living = this.#living();
    const gone = this.#actors.filter((actor) => !living.includes(actor)).map(({ pid }) => pid);
    gone.push(this.#address("js_nobody"), this.#address("beam_nobody"));
    for (const actor of living) {
      this.#command(actor, "settle", round, living.map(({ pid }) => pid), gone);
    }
    for (let marks = 0; marks < living.length ** 2;) {
      const [{ name }, of] = await this.#next("marked");
      if (name === "DOWN") return false;
      if (of === round) marks++;
    }
    return true;
  }

  async #look() {
    const living = this.#living();
    for (const actor of living) this.#command(actor, "look", namesAt(actor.place).map(this.#name));
    const views = this.#actors.map(({ reason }) => ({ reason }));
    for (const _ of living) {
      const [{ name }, pid, refs, seen] = await this.#next("seen");
      if (name === "DOWN") throw new Error("An actor exited when no signal was on its way");
      const owner = this.#indexOf(pid);
      for (const { elements: [id, ref] } of refs) this.refs.set(id, { owner, ref });
      views[owner] = this.#viewOf(seen);
    }
    return views;
  }

  #viewOf([traps, name, holders, links, monitors, watchers, results, mail]) {
    const texts = (terms) => terms.map((term) => this.#textOf(term));
    return {
      traps,
      name: name instanceof Atom ? this.#textOf(name) : null,
      holders: holders.map(this.#indexOf),
      links: texts(links).sort(),
      monitors: texts(monitors).sort(),
      watchers: texts(watchers.filter((pid) => !equals(pid, this.#driver.pid))).sort(),
      results,
      mail: texts(mail),
    };
  }

  /** A term in words that are the same in every world. */
  #textOf(term) {
    if (term instanceof Pid) return `p${this.#indexOf(term)}`;
    if (term instanceof Atom) return term.name.replace(this.#suffix, "");
    if (typeof term === "number") return `#${term}`;
    if (term instanceof Tuple) {
      const words = term.elements.map((element) => this.#textOf(element));
      if (/^(js|beam)_/.test(words[0]) && equals(term, this.#address(words[0]))) return words[0];
      return words.join(" ").replace(/^(DOWN \S+) process/, "$1");
    }
    const known = [...this.refs].find(([, { ref }]) => equals(ref, term));
    return known ? `#${known[0]}` : formatTerm(term);
  }

  /** Kills the actors that are left. */
  [Symbol.dispose]() {
    for (const { pid } of this.#living()) this.#driver.exit(pid, atom("kill"));
  }
}
