// Messaging within one program, beside the BEAM's and beside `postMessage`.

import { atom, equals, type Node, type Process, type Tuple } from "../mod.ts";
import {
  type Batch,
  beside,
  check,
  type Contender,
  figure,
  printTable,
  race,
  repeat,
} from "./measure.ts";
import { bench } from "./server.ts";
import { ECHO_SMALL, onBeam, SMALL, Stage, WORK } from "./stage.ts";

const STREAM = 20_000;

function inProcess(node: Node, batch: (self: Process) => Promise<number>): Contender {
  return () =>
    new Promise((resolve, reject) => {
      node.spawn((self) => repeat(() => batch(self))().then(resolve, reject));
    });
}

function postMessageStream(workers: Worker[]): Batch {
  const { port1, port2 } = new MessageChannel();
  workers[0].postMessage(port1, [port1]);
  workers[1].postMessage(port2, [port2]);
  return async () => {
    workers[0].postMessage(STREAM);
    const { data } = await new Promise<MessageEvent>((resolve) => workers[0].onmessage = resolve);
    check(data === STREAM, "the count of posted messages");
    return STREAM;
  };
}

await using stage = await Stage.open();
const [beam, node] = await Promise.all([stage.beam(), stage.node()]);

const server = await node.start(bench());
const [call, beamCall] = await race(
  inProcess(node, async (self) => {
    let reply;
    for (let i = 0; i < 1000; i++) reply = await self.call(server, ECHO_SMALL);
    check(equals(reply, SMALL), "an echo");
    return 1000;
  }),
  onBeam(beam, "local_call"),
);

const [spawn, beamSpawn] = await race(
  inProcess(node, async (self) => {
    for (let i = 0; i < 1000; i++) self.monitor(self.spawn(() => {}));
    for (let i = 0; i < 1000; i++) {
      check((await self.receive() as Tuple).elements[4] === atom("normal"), "an exit reason");
    }
    return 1000;
  }),
  onBeam(beam, "spawn"),
);

const [one, other] = await Promise.all([node.startGroup(WORK), node.startGroup(WORK)]);
const source = await node.start(
  one.behaviour("streamer", await node.start(other.behaviour("bench"))),
);
const url = new URL("./local/post_message.ts", import.meta.url);
const workers = [0, 1].map(() => new Worker(url, { type: "module" }));
const [stream, beamStream, posted] = await race(
  repeat(async () => {
    check(await node.call(source, STREAM) === STREAM, "the count of casts");
    return STREAM;
  }),
  onBeam(beam, "local_stream"),
  repeat(postMessageStream(workers)),
);
for (const worker of workers) worker.terminate();

printTable("Local messaging, per second", [
  ["Workload", "Peer", "Peer's rate", "Beamlet"],
  ["gen_server call in one isolate", "BEAM", figure(beamCall), beside(call, beamCall)],
  ["spawn, monitor and exit", "BEAM", figure(beamSpawn), beside(spawn, beamSpawn)],
  ["stream between two groups", "BEAM", figure(beamStream), beside(stream, beamStream)],
  ["stream between two groups", "postMessage", figure(posted), beside(stream, posted)],
]);
