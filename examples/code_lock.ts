// A door with a code lock, as a state machine. Run it, and it tries its own buttons.

import { atom, type Behaviour, noReply, schema as s, startNode, stateMachine } from "@beamlet/node";

/** Casts are buttons. The call `status` gives the state, and `wait` returns once it is locked. */
export function codeLock(code: number[], openFor = 10_000): Behaviour {
  return stateMachine({
    schemas: { cast: s.integer, call: s.union(s.atom("status"), s.atom("wait")) },
    initial: "locked",
    init: () => ({ pressed: [] as number[] }),
    states: {
      locked: {
        enter: (_previous, { data }) => data.pressed = [],
        cast(button, { data, next, eventTimeout }) {
          data.pressed = [...data.pressed, button].slice(-code.length);
          if (code.every((digit, index) => data.pressed[index] === digit)) next("open");
          else eventTimeout.start(30_000);
        },
        // Whoever began a code has walked away.
        eventTimeout: (_value, { data }) => data.pressed = [],
        call: (_request, { state }) => atom(state),
      },
      open: {
        enter: (_previous, { stateTimeout }) => stateTimeout.start(openFor),
        stateTimeout: (_value, { next }) => next("locked"),
        // Buttons count once the door has locked again.
        cast: (_button, { postpone }) => postpone(),
        call(request, { state, postpone }) {
          if (request === "status") return atom(state);
          postpone();
          return noReply;
        },
      },
    },
    // The buttons would give the code away in a crash report.
    formatData: ({ pressed }) => ({ pressed: pressed.length }),
  });
}

if (import.meta.main) {
  await using node = await startNode({
    name: "door@127.0.0.1",
    cookie: crypto.randomUUID(),
    listen: false,
    epmd: false,
  });
  const door = await node.start(codeLock([1, 2, 3], 200));
  for (const buttons of [[3, 2, 1], [1, 2, 3]]) {
    for (const button of buttons) node.cast(door, button);
    console.log(`${buttons.join(" ")}: ${await node.call(door, atom("status"))}`);
  }
  console.log(`later: ${await node.call(door, atom("wait"))}`);
}
