// Servers that make a mistake when they are asked to, in the main isolate or in a group.

import process from "node:process";
import * as timers from "node:timers";
import { atom, genServer, noReply, supervisor } from "../../mod.ts";

const boom = () => {
  throw new RangeError("boom");
};
const rejects = () => Promise.reject(new RangeError("boom"));

/** Mistakes that crash their process anywhere. */
export const MISTAKES = {
  forgotten_await: () => rejects(),
  after_awaits: async () => boom(await new Promise((resolve) => setTimeout(resolve))),
  microtask: () => queueMicrotask(boom),
  next_tick: () => process.nextTick(boom),
  async_timer: () => setTimeout(rejects),
  own_timeout: (self) => self.setTimeout(boom, 0),
  own_interval: (self) => self.setInterval(rejects, 0),
  guarded_timer: (self) => setTimeout(self.guard(boom)),
};

/** Those that do so in a group alone. */
export const TIMER_MISTAKES = {
  timeout: () => setTimeout(boom),
  interval: () => {
    const timer = setInterval(() => boom(clearInterval(timer)));
  },
  node_timeout: () => timers.setTimeout(boom),
  node_immediate: () => timers.setImmediate(boom),
  refreshed: () => {
    let runs = 0;
    const timer = timers.setTimeout(() => runs++ ? boom() : timer.refresh());
  },
};

const unprintable = () => Object.defineProperty(new Error(), "message", { get: boom });

/** What is hard to report when it is thrown. */
export const HOSTILE = {
  bare: () => Object.create(null),
  getter: unprintable,
  name: () => Object.defineProperty(new Error(), "name", { get: boom }),
  stack: () => Object.defineProperty(new Error(), "stack", { get: boom }),
  text: () => ({ toString: boom, [Symbol.for("Deno.customInspect")]: boom }),
  symbol: () => Symbol("boom"),
  revoked: () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    return proxy;
  },
};

const ORDERS = {
  ...MISTAKES,
  ...TIMER_MISTAKES,
  forgotten_call: (self) => self.call("neighbour", atom("hold"), { timeout: 1 }),
  on_exit: (self) => self.signal.addEventListener("abort", boom),
  stray: (_, kind) => Promise.reject(HOSTILE[kind.name]()),
  timer: (_, kind) => setTimeout(() => ORDERS.thrown(_, kind)),
  thrown: (_, kind) => {
    throw HOSTILE[kind.name]();
  },
};

/** Takes `[Order | Arguments]` as a cast, and counts its calls. */
const server = () =>
  genServer({
    init: () => 0,
    handleCast: ([order, ...args], { self }) => void ORDERS[order.name](self, ...args),
    handleCall: (request, context) => request === atom("hold") ? noReply : ++context.state,
  });

/** A supervisor of the servers `careless` and `neighbour`. */
export const tree = () =>
  supervisor({
    intensity: 1000,
    children: ["careless", "neighbour"].map((id) => ({ id, name: id, start: server() })),
  });
