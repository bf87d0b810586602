// The module of the demo's group. All of it runs in a worker.

import { type Behaviour, genServer, toJS } from "@beamlet/node";

/** A server that counts, and crashes on any request but `next`. */
export function counter(): Behaviour {
  return genServer({
    init: () => ({ count: 0 }),
    handleCall(request, { state }) {
      if (toJS(request) !== "next") throw new RangeError("a counter can only count");
      return ++state.count;
    },
  });
}

/** Exposed to other nodes as `text:shout/1`. */
export function shout(text: string): string {
  return text.toUpperCase();
}
