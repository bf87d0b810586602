// A process that does bursts of operations, and leaves all other mail in its mailbox. `actor_erl.ts`
// is its twin in Erlang. As the module of a group, this lets others spawn one there.

import { setImmediate } from "node:timers/promises";
import { atom, equals, ErlangError, spawnable, Tuple, tuple } from "../../mod.ts";

const is = (tag) => (message) => message instanceof Tuple && message.elements[0] === atom(tag);
const isCommand = is("$do");
const isDown = is("DOWN");
const address = (to) => to instanceof Tuple ? { name: to.elements[0], node: to.elements[1] } : to;

function commandsOf(self, driver) {
  const refs = new Map();
  const results = [];
  const tell = (...words) => self.send(driver, tuple(...words));
  const operations = {
    pause: () => setImmediate(),
    trap: (on) => self.trapExit(on),
    exit: (reason) => self.exit(reason),
    signal: (to, reason) => self.exit(to, reason),
    link: (to) => self.link(to),
    unlink: (to) => self.unlink(to),
    monitor: (id, to) => refs.set(id, self.monitor(address(to))),
    demonitor: (id, flush) => results.push(self.demonitor(refs.get(id), { flush })),
    register(name) {
      try {
        self.register(name);
        results.push(true);
      } catch (error) {
        if (!(error instanceof ErlangError)) throw error;
        results.push(false);
      }
    },
    unregister: () => self.unregister(),
    alias: (id, reply) => refs.set(id, self.alias({ reply })),
    unalias: (id) => results.push(self.unalias(refs.get(id))),
    send: (id, to, size) =>
      self.send(address(to), tuple(atom("message"), id, new Uint8Array(size))),
    async spawn(id, near, node, module, link, monitor) {
      const child = near
        ? { pid: self.spawn(actor(driver), { link }) }
        : await self.spawnOn(node, module, "run", [driver], { link, monitor });
      if (monitor) refs.set(id, child.monitor ?? self.monitor(child.pid));
      tell(atom("spawned"), child.pid);
    },
  };
  return {
    async burst(list) {
      for (const [name, ...args] of list) {
        const result = operations[name.name](...args);
        if (result instanceof Promise) await result;
      }
    },
    async settle(round, living, gone) {
      for (const to of gone) {
        const ref = self.monitor(address(to));
        await self.receive((message) => isDown(message) && equals(message.elements[1], ref));
      }
      for (const to of living) self.send(to, tuple(atom("$do"), atom("mark"), [round, self.pid]));
    },
    mark: (round, from) => tell(atom("marked"), round, from, self.pid),
    async look(names) {
      const { trapExit, name, links, monitors, monitoredBy } = await self.processInfo(self.pid);
      const mail = [];
      await self.receive((message) => {
        mail.push(is("message")(message) ? tuple(...message.elements.slice(0, 2)) : message);
        return false;
      }, { timeout: 0 });
      const holders = names.map((name) => self.whereis(name));
      const own = name === undefined ? [] : atom(name);
      const seen = [trapExit, own, holders, links, monitors, monitoredBy, results, mail];
      tell(atom("seen"), self.pid, [...refs].map((pair) => tuple(...pair)), seen);
    },
  };
}

function actor(driver) {
  return async (self) => {
    const commands = commandsOf(self, driver);
    for (;;) {
      const [, name, args] = (await self.receive(isCommand)).elements;
      await commands[name.name](...args);
    }
  };
}

export const run = spawnable(actor);
