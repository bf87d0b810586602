// The server of the genServer tests, in a module of its own so that a group can run it.

import { atom, genServer, noReply, toJS, tuple } from "../../../mod.ts";

const pause = () => new Promise((resolve) => setTimeout(resolve, 1));

/** Tells `observer` of its end. */
export function counter(observer) {
  return genServer({
    init: async () => (await pause(), { count: 0, held: undefined, info: [] }),
    handleCall(request, context) {
      const { state, from, stop } = context;
      switch (toJS(request)) {
        case "next":
          return ++state.count;
        case "slow_next": {
          const { count } = state;
          return pause().then(() => state.count = count + 1);
        }
        case "thenable":
          return { then: (resolve) => resolve(7) };
        case "replace":
          return (context.state = { ...state, count: 100 }).count;
        case "hold":
          state.held = from;
          return noReply;
        case "release":
          state.held.reply(atom("released"));
          return atom("ok");
        case "caller":
          return from.pid;
        case "info":
          return state.info;
        case "stop":
          stop(tuple(atom("shutdown"), atom("asked")));
          return atom("bye");
        case "stop_later":
          setTimeout(stop);
          return atom("ok");
        case "unencodable":
          return NaN;
        default:
          throw new RangeError("unknown request");
      }
    },
    handleCast: (count, { state }) => void (state.count = count),
    handleInfo: (message, { state }) => state.info.push(message),
    async terminate(reason, { self, state }) {
      await pause();
      self.send(observer, tuple(atom("terminated"), reason, state.count));
    },
  });
}
