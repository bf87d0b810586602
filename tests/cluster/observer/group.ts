// Processes for the group of a node that is observed.

import { genServer, supervisor } from "../../../mod.ts";

/** Takes no message. */
export function stuck() {
  return (self) => {
    self.describe(() => 42);
    return self.receive(() => false);
  };
}

/** Supervises a `stuck` and a server that is linked to its sibling, and to a helper of its own. */
export function branch() {
  const linker = genServer({
    init({ self }) {
      self.link(self.whereis("outbox"));
      self.spawn(stuck(), { name: "helper", link: true });
      return 7;
    },
  });
  return supervisor({
    strategy: "one_for_one",
    children: [
      { id: "outbox", name: "outbox", start: stuck() },
      { id: "linker", name: "linker", start: linker },
    ],
  });
}

/** Answers each `{Pid, Message}` with the message. */
export function echo() {
  return async (self) => {
    for await (const { elements } of self) self.send(elements[0], elements[1]);
  };
}

/** Blocks its isolate on any message. It writes "blocked" to a file, and waits for "go" there. */
export function blocker(path) {
  return async (self) => {
    await self.receive();
    const file = new TextDecoder().decode(path);
    Deno.writeTextFileSync(file, "blocked");
    const nap = new Int32Array(new SharedArrayBuffer(4));
    while (Deno.readTextFileSync(file) !== "go") Atomics.wait(nap, 0, 0, 5);
  };
}
