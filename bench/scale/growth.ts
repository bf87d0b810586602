// The cases of the part `scale` in which many of one thing come or go at once.

import {
  atom,
  genServer,
  type Node,
  pattern,
  type Pid,
  pool,
  type Process,
  registerEvent,
  stateMachine,
  subscribeEvent,
  supervisor,
  supervisorClient,
  tuple,
} from "../../mod.ts";
import { globalClient, pgScope, phoenixPubSub } from "../../src/cluster/mod.ts";
import { consumer, producer } from "../../src/stage/mod.ts";
import { check } from "../measure.ts";

/** Does all the work of a case for `size` items. */
export type Growth = (self: Process, size: number, node: Node) => Promise<unknown>;

const FOREVER = { timeout: Infinity };
const idle = (self: Process): Promise<unknown> => self.receive();

function times<T>(size: number, make: (i: number) => T): Promise<Awaited<T>[]> {
  return Promise.all(Array.from({ length: size }, (_, i) => make(i)));
}

async function end(self: Process, pids: Pid[]): Promise<void> {
  for (const pid of pids) self.monitor(pid);
  for (const pid of pids) self.exit(pid, atom("kill"));
  for (const _ of pids) await self.receive();
}

function children(what: "restart" | "terminate"): Growth {
  return async (self, size) => {
    const child = { make: () => genServer({}) };
    const top = await self.start(
      supervisor({ strategy: "simple_one_for_one", child, intensity: size, period: 1e6 }),
    );
    const client = supervisorClient(self, top);
    const pids = await times(size, () => client.startChild([], FOREVER)) as Pid[];
    if (what === "restart") await end(self, pids);
    else await times(size / 2, (i) => client.terminateChild(pids[i], FOREVER));
    const { active } = await client.countChildren(FOREVER);
    check(active === (what === "restart" ? size : size / 2), "the number of children");
  };
}

const allForOne: Growth = async (self, size) => {
  const children = await times(size, (i) => ({ id: `c${i}`, start: genServer({}) }));
  const top = await self.start(supervisor({ strategy: "one_for_all", children }), FOREVER);
  const client = supervisorClient(self, top);
  await end(self, (await client.whichChildren(FOREVER)).map(({ pid }) => pid as Pid));
  check((await client.countChildren(FOREVER)).active === size, "the number of children");
};

const members: Growth = async (self, size) => {
  const scope = await pgScope(self);
  const pids = await times(size, () => self.spawn(idle));
  await times(size, (i) => scope.join("all", pids[i]));
  await end(self, pids.reverse());
  check((await scope.members("all")).length === 0, "no members");
};

const groups: Growth = async (self, size) => {
  const scope = await pgScope(self);
  const pid = self.spawn(idle);
  await times(size, (i) => scope.monitor(i, self.pid));
  await times(size, (i) => scope.join(i, pid));
  await times(size, (i) => scope.leave(size - 1 - i, pid));
  await times(2 * size, () => self.receive());
};

const subscribers: Growth = async (self, size) => {
  const pubsub = await phoenixPubSub(self, "Bench");
  const pids = await times(size, () => self.spawn(idle));
  await times(size, (i) => pubsub.subscribe("topic", pids[i]));
  await end(self, pids);
  await pubsub.broadcast("topic", 1);
};

const events: Growth = async (self, size) => {
  const event = await registerEvent(self, "news");
  const listen = async (listener: Process): Promise<void> => {
    const subscription = await subscribeEvent(listener, "news", FOREVER);
    listener.send(self.pid, 0);
    for await (const _ of subscription) break;
    listener.send(self.pid, 1);
  };
  await times(size, () => (self.spawn(listen), self.receive()));
  event.publish(1);
  await times(size, () => self.receive());
  check(event.subscribers === 0, "no subscribers");
};

const globalNames: Growth = async (self, size) => {
  const global = globalClient(self);
  const pids = await times(size, () => self.spawn(idle));
  for (const [i, pid] of pids.entries()) await global.registerName(i, pid);
  await end(self, pids);
  check((await global.registeredNames()).length === 0, "no names");
};

const names: Growth = async (self, size) => {
  await end(self, await times(size, (i) => self.spawn(idle, { name: `n${i}` })));
  check(self.whereis("n0") === undefined, "a free name");
};

const workers: Growth = async (self, size) => {
  const pid = await self.start(pool({ start: genServer({ handleCall: (n) => n }), size }), FOREVER);
  for (let i = 0; i < 5 * size; i++) await self.call(pid, i);
};

function consumers(dispatcher: "demand" | "broadcast"): Growth {
  return async (self, size) => {
    const to = await self.start(producer({
      dispatcher,
      maxBuffered: Infinity,
      handleCall: (count, stage) => (stage.emit(Array(count as number).fill(0)), 0),
    }));
    const sink = consumer({
      subscribeTo: [{ to, maxDemand: 1, minDemand: 0 }],
      handleEvents: (_, stage) => stage.self.send(self.pid, 0),
    });
    const pids = await times(size, () => self.start(sink, FOREVER));
    await self.call(to, dispatcher === "demand" ? 2 * size : 2, FOREVER);
    await times(2 * size, () => self.receive());
    await end(self, pids);
    await self.call(to, 0, FOREVER);
  };
}

const postponed: Growth = async (self, size) => {
  const pid = await self.start(stateMachine({
    initial: "shut",
    states: {
      shut: {
        call: (_, machine) => machine.postpone(),
        cast: (_, machine) => machine.next("open"),
      },
      open: { call: (request) => request },
    },
  }));
  const replies = times(size, (i) => self.call(pid, i, FOREVER));
  self.cast(pid, 0);
  check((await replies).at(-1) === size - 1, "the last reply");
};

function receives(selective: boolean): Growth {
  return async (self, size) => {
    const options = { signal: new AbortController().signal, timeout: 1e6 };
    const all = times(
      size,
      (i) => selective ? self.receive(pattern`{reply, ${i}}`, options) : self.receive(options),
    );
    for (let i = size - 1; i >= 0; i--) self.send(self.pid, tuple(atom("reply"), i));
    check(!(await all).includes(undefined), "every message");
  };
}

const lostGroup: Growth = async (self, size, node) => {
  const group = await node.startGroup(new URL("../work.ts", import.meta.url));
  const far = await self.start(group.behaviour("bench"));
  await times(size, () =>
    self.spawn(async (watcher) => {
      watcher.monitor(far);
      watcher.send(self.pid, 0);
      watcher.send(self.pid, await watcher.receive());
    }));
  await times(size, () => self.receive());
  await group.close();
  await times(size, () => self.receive());
};

const rootChildren: Growth = async (_, size, node) => {
  await times(size, () => node.start(genServer({}), FOREVER));
};

/** Each case with its label and its greater size. Closing the node is part of the work. */
export const GROWTH: [string, Growth, number][] = [
  ["dynamic children, all restarted", children("restart"), 20_000],
  ["dynamic children, half terminated", children("terminate"), 20_000],
  ["one_for_all children, all killed", allForOne, 20_000],
  ["children of the node, stopped", rootChildren, 20_000],
  ["pg members that exit", members, 50_000],
  ["pg groups, each with a monitor", groups, 20_000],
  ["PubSub subscribers that exit", subscribers, 20_000],
  ["event subscribers that leave", events, 20_000],
  ["global names whose processes exit", globalNames, 10_000],
  ["registered names", names, 100_000],
  ["pool workers, five calls each", workers, 10_000],
  ["consumers by demand", consumers("demand"), 20_000],
  ["consumers of a broadcast", consumers("broadcast"), 20_000],
  ["postponed calls", postponed, 50_000],
  ["pending receives", receives(false), 100_000],
  ["pending receives with patterns", receives(true), 100_000],
  ["monitors into a group that closes", lostGroup, 50_000],
];
