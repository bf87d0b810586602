// One end of the traffic that runs while a fault strikes, in the main isolate or in a group.
// talker_erl.ts is its twin on the BEAM, and they answer the same calls:
//
//   {meet, Partner, Anchor, Name, Module}  who is at the other end. Their first message starts it.
//   go       start now: tie itself to the partner in every way, and send numbered messages
//   freeze   do not start any more, and stop the flow
//   again    send one more number, and call the partner
//   report   {Started, Sent, LastReceived, CallsHeld, Events, LastErrorMessage}
//   hold     is never answered
//   stop     exit

import { Buffer } from "node:buffer";
import type { Behaviour, Process } from "../../mod.ts";
import { atom, equals, tuple } from "../../src/term/mod.ts";
import { outsideProcesses } from "../fixtures/outside.ts";

/** How many numbered messages each end starts with. It sends another for each that it gets. */
export const WINDOW = 4;
/** The sizes of messages, in turn. A BEAM sends the two largest in fragments, and a node one. */
export const SIZES = [0, 1, 40, 150_000, 3, 700, 9, 20, 1_400_000, ...Array(32).keys()];

const FOR_EVER = { timeout: Infinity };
const payload = (n: number) => Buffer.alloc(SIZES[n % SIZES.length], n & 255);
const running = new Map<unknown, Process>();

/** Exposed, so that an rpc reaches a talker. */
export function ask(name, request) {
  return new Promise((resolve, reject) =>
    running.get(name)!.spawn((self) => self.call(name, request, FOR_EVER).then(resolve, reject))
  );
}

/** The process. One that never starts serves as the anchor of a link. */
export const talker = (name): Behaviour => ({ run: (self, startup) => talk(self, name, startup) });

async function talk(self: Process, ownName, startup) {
  let partner, anchor, name, module;
  let [started, frozen, lost] = [false, false, false];
  let [sent, last, held] = [0, 0, 0];
  let cause = "";
  const events: unknown[] = [];
  const monitors: [unknown, string][] = [];
  const note = (what: string, reason) => events.push(tuple(atom(what), reason));
  const send = () => self.send(partner, tuple(atom("n"), ++sent, payload(sent)));
  const call = (request) => self.call(partner, request, FOR_EVER);
  const rpc = (request) => self.rpc(partner.node, module, "ask", [name, request]);
  const track = (what: string, work: Promise<unknown>) =>
    work.then((result) => note(what, result), (error) => {
      cause = error.message;
      note(what, error.reason);
    });
  const repeat = async (request) => {
    for (let n = 0; !lost && !frozen; n++) {
      if (await request(tuple(atom("echo"), n)) !== n) note("wrong_reply", n);
    }
    return atom("ok");
  };
  const start = () => {
    if (started || frozen) return;
    started = true;
    self.link(anchor);
    monitors.push([self.monitor(partner), "monitor"]);
    monitors.push([self.monitor({ name, node: partner.node }), "name"]);
    if (partner.node !== self.pid.node) self.monitorNode(partner.node);
    for (let n = 0; n < WINDOW; n++) send();
    track("call", call(atom("hold")));
    track("rpc", rpc(atom("hold")));
    track("calls", repeat(call));
    track("rpcs", repeat(rpc));
  };
  const serve = (request, reply) => {
    const [what, ...args] = request.elements ?? [request];
    if (what.name === "hold") return held++;
    if (what.name === "echo") return reply(args[0]);
    if (what.name === "report") return reply(tuple(started, sent, last, held, events, cause));
    if (what.name === "again") {
      send();
      return rpc(tuple(atom("echo"), sent)).then(reply, (error) => reply(error.message));
    }
    if (what.name === "meet") [partner, anchor, name, module] = args;
    if (what.name === "go") start();
    if (what.name === "freeze") frozen = true;
    if (what.name === "stop") self.unregister();
    reply(atom("ok"));
    if (what.name === "stop") self.exit(atom("normal"));
  };

  self.trapExit();
  self.register(ownName);
  running.set(ownName, self);
  self.signal.addEventListener("abort", () => running.delete(ownName));
  startup.ready();
  for await (const message of self) {
    const [tag, a, b, , reason] = message.elements;
    if (tag.name === "$gen_call") {
      const [, alias] = a.elements;
      serve(b, (answer) => self.send(alias.tail, tuple(alias, answer)));
    } else if (tag.name === "n") {
      if (a <= last) note("out_of_order", tuple(last, a));
      if (a > last + 1 && started && !lost) note("gap", tuple(last, a));
      if (!payload(a).equals(b)) note("garbled", a);
      last = a;
      start();
      if (!frozen) send();
    } else if (tag.name === "DOWN") {
      lost = true;
      note(monitors.find(([ref]) => equals(ref, a))![1], reason);
    } else if (tag.name === "EXIT") {
      if (equals(a, startup.parent)) self.exit(b);
      note("link", b);
    } else note(tag.name, a);
  }
}

/** A process that ends its worker when it is told how. */
export const saboteur = () => async (self: Process) => {
  const how = (await self.receive()).name;
  if (how === "block") block(600_000);
  if (how === "reject") outsideProcesses(() => void Promise.reject(new RangeError("boom")));
  outsideProcesses(() =>
    setTimeout(() => {
      if (how === "throw") throw new RangeError("boom");
      if (how === "close") close();
      if (how === "exit") Deno.exit(1);
    })
  );
};

/** A process that monitors others, and ends after the last of them. */
export const watcher = (...pids) => async (self: Process) => {
  for (const pid of pids) self.monitor(pid);
  for (const _ of pids) await self.receive();
};

/** A child that blocks its worker for a while when it is shut down. */
export const dawdler = (time: number): Behaviour => ({
  async run(self, { ready }) {
    self.trapExit();
    ready();
    await self.receive();
    block(time);
    self.exit(atom("shutdown"));
  },
});

function block(time: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time);
}
