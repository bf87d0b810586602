// Processes that mix global names with other addresses, and one that records what comes of it.

import { atom, Tuple, tuple } from "../../mod.ts";

/** Reports all that it has heard once a process that it was asked to watch has exited. */
export const recorder = (listener) => async (self) => {
  self.trapExit();
  const heard = [];
  for await (const message of self) {
    const [tag, from, request] = message instanceof Tuple ? message.elements : [];
    if (tag === atom("$gen_call")) {
      if (request instanceof Tuple) self.monitor(request.elements[1]);
      else heard.push(request);
      self.send(from.elements[1].tail, tuple(from.elements[1], self.alias()));
    } else heard.push(tag ? tuple(tag, message.elements.at(-1)) : message);
    if (tag === atom("DOWN")) return self.send(listener, heard);
  }
};

/** Sends every kind of signal, each behind a message to a global name. */
export const mixer = (global, pid) => async (self) => {
  const alias = await self.call(pid, tuple(atom("watch"), self.pid));
  self.send({ global }, 1);
  self.send(pid, 2);
  self.send({ name: global, node: pid.node }, 3);
  await self.call(pid, atom("call"));
  self.send({ global }, 4);
  self.send(alias, 5);
  self.exit(pid, atom("stop"));
  self.send({ global }, 6);
  self.exit(atom("done"));
};

/** Once given a pid, it answers that, sends to a name and to a pid, and exits, all in one turn. */
export const lastWords = (global, pid) => async (self) => {
  self.send(await self.receive(), atom("going"));
  self.send({ global }, 1);
  self.send(pid, 2);
  self.exit(atom("done"));
};
