// A traced node: program.ts NAME COOKIE EPMD_PORT. The test applies the functions of `script` by rpc,
// which begins a trace, and `script:run` gives that trace's id. It ends with its standard input.

import { context, propagation, trace } from "npm:@opentelemetry/api@^1.9.0";
import * as beamlet from "../../mod.ts";
import { entities } from "../../src/entity/mod.ts";
import { enableTracing } from "../../src/otel/mod.ts";
import * as work from "./work.ts";

const { atom, contract, exposePool, genServer, pool, schema: s, stateMachine, tuple } = beamlet;
const [name, cookie, port] = Deno.args;
const WORK = new URL("./work.ts", import.meta.url);
const FOREVER = { timeout: Infinity };

enableTracing();
await using node = await beamlet.startNode({
  name,
  cookie,
  hidden: false,
  epmd: { port: Number(port) },
  logger: { error() {}, warn() {} },
});

const Account = contract({ open: { args: [s.text] }, close: {} });

async function serve() {
  const group = await node.startGroup(WORK);
  node.expose("main", work);
  await Promise.all([
    group.expose("grouped", ["mark"]),
    node.start(work.marker(), { name: "marker" }),
    node.start(group.behaviour("marker"), { name: "grouped" }),
    node.start(
      pool({ start: group.behaviour("marker"), size: 1, queueTimeout: 60_000, ...FOREVER }),
      { name: "pool" },
    ),
    node.start(entities({ name: "carts", start: () => group.behaviour("marker") })),
    node.start(stateMachine({ initial: "on", states: { on: { call: work.mark } } }), {
      name: "machine",
    }),
    node.start(
      Account.server({
        open: async () => void await work.mark(),
        close: ({ fail }) => (fail(tuple(atom("denied"), "hunter2")), beamlet.noReply),
      }),
      { name: "account" },
    ),
    node.start(genServer({ handleCall: work.fail }), { name: "fragile" }),
    // It passes each message on as it is, to the pid that it was last sent.
    node.start(async (self) => {
      let to;
      for await (const message of self) {
        if (message instanceof beamlet.Pid) to = message;
        else self.send(to, message);
      }
    }, { name: "forwarder" }),
    exposePool(node, "pooled", WORK, { groups: 1, ...FOREVER }),
    exposePool(node, "child", WORK, { groups: 1, isolation: "process", ...FOREVER }),
  ]);
}

const script = {
  serve,
  call: (peer, name, request) => node.call({ name, node: peer }, request, FOREVER),
  send: (peer, name, message) => node.send({ name, node: peer }, message),
  whereis: (name) => node.whereis(name),
  rpc: (peer, module, fun, args) => node.rpc(peer, module, fun, args),
  account: (peer, request, ...args) =>
    Account.client(node, { name: "account", node: peer }, FOREVER)[request.name](
      ...args.map((arg) => new TextDecoder().decode(arg)),
    ),

  withBaggage(peer) {
    const entries = { tenant: { value: "acme" } };
    const active = propagation.setBaggage(context.active(), propagation.createBaggage(entries));
    return context.with(active, () => node.rpc(peer, "pooled", "baggage"));
  },

  /** The traces that a server sees, which is started and first called in this one. */
  async outlive() {
    const seen = {};
    const note = (when) => void (seen[when] = work.activeTrace());
    const server = await node.start(genServer({
      init: () => note("init"),
      handleCall(request, { self }) {
        note(request.name);
        return new Promise((resolve) => self.setTimeout(() => resolve(note("timer")), 0));
      },
      handleCast: () => note("cast"),
    }));
    await node.call(server, atom("traced"), FOREVER);
    node.cast(server, atom("later"));
    await new Promise((resolve) => {
      node.spawn(async (self) => {
        note("spawned");
        resolve(await self.call(server, atom("untraced"), FOREVER));
      });
    });
    return JSON.stringify(seen);
  },

  /** Calls of several traces, which all but the first wait in a pool's queue. */
  crowd(peer) {
    const one = () =>
      trace.getTracer("user").startActiveSpan("root", { root: true }, async (span) => {
        const seen = await script.call(peer, "pool", atom("work"));
        span.end();
        return [work.activeTrace(), seen];
      });
    return Promise.all([one(), one(), one()]);
  },
};

node.expose("script", {
  async run(fun, args) {
    const result = await Promise.try(() => script[fun.name](...args)).catch(() => atom("failed"));
    return [work.activeTrace(), result];
  },
});
console.log("ready");
await Deno.stdin.readable.pipeTo(new WritableStream());
