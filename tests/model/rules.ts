// Erlang's rules for signals, as a function from a state and a step to every state that may follow.
// Signals from one process to another keep their order, and nothing else is promised, so a step has
// one outcome or, where signals race, a few. The BEAM is held to these rules just as Beamlet is.
//
// A process is its index. A monitor, an alias or a message is the number of the operation that made it.

/** The node that a place is on, when processes are spread out. Each has names of its own. */
export const sideOf = (place) => place === "beam" ? "beam" : "js";

/** The names that a process in a place can take. */
export const namesAt = (place) => ["a", "b"].map((name) => `${sideOf(place)}_${name}`);

/** A process that has done nothing. With `alone` it runs on the BEAM, whatever its place. */
export function newProcess(place, alone) {
  return {
    place,
    alone,
    traps: false,
    name: null,
    // Each is "active", or the id of an unlink that has not been acknowledged.
    links: {},
    monitors: {},
    watchers: {},
    aliases: {},
    // Messages by sender, since the order between senders is open.
    mail: {},
    results: [],
    remaining: [],
    exiting: false,
  };
}

export const isAlive = (process) => process.reason === undefined;

const isOnBeam = ({ place, alone }) => alone || place === "beam";

const holderOf = (state, name) => state.processes.findIndex((process) => process.name === name);

function post(state, from, to, signal) {
  (state.wires[`${from}>${to}`] ??= []).push(signal);
}

function put(process, from, text) {
  (process.mail[from] ??= []).push(text);
}

function die(state, me, reason) {
  const { place, alone, links, monitors, watchers } = state.processes[me];
  state.processes[me] = { place, alone, reason };
  for (const [id, { to }] of Object.entries(monitors)) {
    if (to >= 0) post(state, me, to, { kind: "demonitor", id });
  }
  for (const [id, to] of Object.entries(watchers)) {
    post(state, me, to, { kind: "down", id, reason, dying: true });
  }
  for (const [to, link] of Object.entries(links)) {
    if (link === "active") post(state, me, to, { kind: "exit", of: me, reason, dying: true });
  }
}

const OPERATIONS = {
  pause() {},
  trap: (_state, _me, self, { on }) => void (self.traps = on),
  exit: (state, me, _self, { reason }) => die(state, me, reason),
  signal(state, me, self, { to, reason }) {
    // A process that ends itself with exit/2 does nothing more, even if the reason is `normal`.
    self.exiting = to === me && (reason === "kill" || !self.traps);
    post(state, me, to, { kind: "exit2", of: me, reason, fatal: self.exiting });
  },
  link(state, me, self, { to }) {
    if (to === me || self.links[to] === "active") return;
    self.links[to] = "active";
    post(state, me, to, { kind: "link" });
  },
  unlink(state, me, self, { to, id }) {
    if (self.links[to] !== "active") return;
    self.links[to] = id;
    post(state, me, to, { kind: "unlink", id });
  },
  monitor(state, me, self, { to, name, id }) {
    to ??= holderOf(state, name);
    if (to === me) return;
    self.monitors[id] = { to, item: name ?? `p${to}`, named: name !== undefined };
    if (to >= 0) post(state, me, to, { kind: "monitor", id });
    else post(state, `name ${id}`, me, { kind: "down", id, reason: "noproc" });
  },
  demonitor(state, me, self, { ref, flush }) {
    const monitor = self.monitors[ref];
    self.results.push(monitor !== undefined);
    delete self.monitors[ref];
    if (monitor?.to >= 0) post(state, me, monitor.to, { kind: "demonitor", id: ref });
    for (const from of flush ? Object.keys(self.mail) : []) {
      self.mail[from] = self.mail[from].filter((text) => !text.startsWith(`DOWN #${ref} `));
      if (self.mail[from].length === 0) delete self.mail[from];
    }
  },
  register(state, _me, self, { name }) {
    const free = self.name === null && holderOf(state, name) < 0;
    self.results.push(free);
    if (free) self.name = name;
  },
  unregister: (_state, _me, self) => void (self.name = null),
  alias: (_state, _me, self, { id, reply }) => void (self.aliases[id] = { reply }),
  unalias(_state, _me, self, { ref }) {
    self.results.push(ref in self.aliases);
    delete self.aliases[ref];
  },
  send(state, me, _self, { to, name, alias, id }) {
    to ??= holderOf(state, name);
    if (to >= 0) post(state, me, to, { kind: "message", id, alias });
  },
  spawn(state, me, self, { place, link, monitor, id }) {
    const child = newProcess(place, self.alone);
    const to = state.processes.push(child) - 1;
    if (link) self.links[to] = child.links[me] = "active";
    if (monitor) [self.monitors[id], child.watchers[id]] = [{ to, item: `p${to}` }, me];
  },
};

function exitSignal(state, me, self, from, { of, reason, fatal }) {
  if (self.traps) put(self, from, `EXIT p${of} ${reason}`);
  else if (reason !== "normal" || fatal) die(state, me, reason);
}

const SIGNALS = {
  message(_state, _me, self, from, { id, alias }) {
    if (alias !== undefined && !(alias in self.aliases)) return;
    if (self.aliases[alias]?.reply) delete self.aliases[alias];
    put(self, from, `message #${id}`);
  },
  link: (_state, _me, self, from) => void (self.links[from] ??= "active"),
  unlink(state, me, self, from, { id }) {
    if (self.links[from] === "active") delete self.links[from];
    post(state, me, from, { kind: "ack", id });
  },
  ack(_state, _me, self, from, { id }) {
    if (self.links[from] === id) delete self.links[from];
  },
  exit(state, me, self, from, signal) {
    if (self.links[signal.of] !== "active") return;
    delete self.links[signal.of];
    exitSignal(state, me, self, from, signal);
  },
  exit2(state, me, self, from, signal) {
    if (signal.reason === "kill") die(state, me, "killed");
    else exitSignal(state, me, self, from, signal);
  },
  monitor: (_state, _me, self, from, { id }) => void (self.watchers[id] = Number(from)),
  demonitor: (_state, _me, self, _from, { id }) => void delete self.watchers[id],
  down(_state, _me, self, from, { id, reason, dying }) {
    const monitor = self.monitors[id];
    if (monitor === undefined) return;
    delete self.monitors[id];
    // That a name is free is the word of its node, and not of the process that had it.
    put(
      self,
      monitor.named && !dying ? `name ${id}` : from,
      `DOWN #${id} ${monitor.item} ${reason}`,
    );
  },
};

function deliver(state, wire, index) {
  const [signal] = state.wires[wire].splice(index, 1);
  if (state.wires[wire].length === 0) delete state.wires[wire];
  const [from, to] = wire.split(">");
  const self = state.processes[to];
  const { kind, id } = signal;
  if (isAlive(self)) SIGNALS[kind](state, Number(to), self, from, signal);
  else if (kind === "link") {
    // Within a BEAM, `link` sees for itself that a process is gone, whatever that has on its way.
    const sender = isOnBeam(self) && isOnBeam(state.processes[from]) ? `link ${to}` : to;
    post(state, sender, from, { kind: "exit", of: to, reason: "noproc" });
  } else if (kind === "monitor") post(state, to, from, { kind: "down", id, reason: "noproc" });
  else if (kind === "unlink") post(state, to, from, { kind: "ack", id });
}

/** Whether it makes no difference when the first signal on a wire arrives. */
function isIndifferent(state, wire) {
  const self = state.processes[wire.split(">")[1]];
  if (!isAlive(self)) return true;
  const [{ kind, alias, dying }, second] = state.wires[wire];
  if (self.remaining.length > 0 || (dying && second?.dying)) return false;
  // A late demonitor costs only a `DOWN` that is ignored.
  return kind === "down" || kind === "demonitor" || (kind === "message" && alias === undefined);
}

/** Everything that can happen next, each as a change to a state. */
function movesOf(state) {
  const wires = Object.keys(state.wires);
  const indifferent = wires.find((wire) => isIndifferent(state, wire));
  if (indifferent) return [(next) => deliver(next, indifferent, 0)];
  const moves = [];
  for (const wire of wires) {
    // The signals that one exit sends have no order among themselves.
    const signals = state.wires[wire];
    const count = signals[0].dying ? signals.filter((signal) => signal.dying).length : 1;
    for (let index = 0; index < count; index++) moves.push((next) => deliver(next, wire, index));
  }
  state.processes.forEach((process, me) => {
    if (!isAlive(process) || process.exiting || process.remaining.length === 0) return;
    moves.push((next) => {
      const operation = next.processes[me].remaining.shift();
      OPERATIONS[operation.op](next, me, next.processes[me], operation);
    });
  });
  return moves;
}

/** Every state in which a step can end. A step is a list of `{ by, operations }`, done at once. */
export function outcomesOf(processes, step) {
  const first = { processes: structuredClone(processes), wires: {} };
  for (const { by, operations } of step) first.processes[by].remaining = operations;
  const seen = new Set([JSON.stringify(first)]);
  const outcomes = [];
  for (const text of seen) {
    const moves = movesOf(JSON.parse(text));
    if (moves.length === 0) outcomes.push(JSON.parse(text).processes);
    for (const move of moves) {
      const next = JSON.parse(text);
      move(next);
      next.wires = Object.fromEntries(
        Object.entries(next.wires).sort(([a], [b]) => a < b ? -1 : 1),
      );
      seen.add(JSON.stringify(next));
    }
  }
  return outcomes;
}

/** What can be seen of each process, in the form that `World` reports, but with mail by sender. */
export function viewOf(processes) {
  return processes.map((process) => {
    if (!isAlive(process)) return { reason: process.reason };
    const { traps, name, links, monitors, watchers, results, mail, place } = process;
    return {
      traps,
      name,
      holders: namesAt(place).map((name) => holderOf({ processes }, name)),
      links: Object.keys(links).map((to) => `p${to}`).sort(),
      monitors: Object.values(monitors).map(({ item }) => item).sort(),
      watchers: Object.values(watchers).map((from) => `p${from}`).sort(),
      results,
      mail: Object.values(mail),
    };
  });
}

/** Whether mail is the lanes merged, each in its own order. */
function isMergeOf(lanes, mail) {
  if (mail.length === 0) return lanes.every((lane) => lane.length === 0);
  return lanes.some(([first, ...rest], at) =>
    first === mail[0] && isMergeOf(lanes.with(at, rest), mail.slice(1))
  );
}

/** Whether one process was seen as a view has it. */
export function fits({ mail: lanes = [], ...wanted }, { mail = [], ...seen }) {
  return JSON.stringify(wanted) === JSON.stringify(seen) && isMergeOf(lanes, mail);
}
