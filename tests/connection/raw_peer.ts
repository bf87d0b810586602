// A peer on loopback that has proved the cookie, and then writes whatever a test likes.

import { once } from "node:events";
import { connect } from "node:net";
import { atom, type Node, Pid } from "../../mod.ts";
import { Setup } from "../../src/connection/setup.ts";
import { SocketStream } from "../../src/connection/socket/socket_stream.ts";
import { OFFERED } from "../../src/protocol/flags.ts";
import { initiate } from "../../src/protocol/handshake.ts";
import { streamOf } from "../fuzz/frame_seeds.ts";
import { COOKIE } from "../support/cluster.ts";
import { DEFAULT_LIMITS } from "../support/limits.ts";

/** Connects to a node. What the node sends is dropped. */
export async function rawPeer(node: Pick<Node, "name" | "port">, cookie = COOKIE) {
  const name = `raw_${crypto.randomUUID().slice(0, 8)}@127.0.0.1`;
  const socket = connect({ host: "127.0.0.1", port: node.port! });
  const closed = new Promise<void>((resolve) => socket.on("close", () => resolve()));
  await once(socket, "connect");
  const setup = new Setup(DEFAULT_LIMITS, false);
  await setup.open((sink) => ({ stream: SocketStream.wrap(socket, sink) }));
  const self = { name, creation: 7, flags: OFFERED };
  await initiate(setup, self, cookie, node.name, () => Promise.resolve(true));
  setup.finish({ frames() {}, abort() {} });
  const write = (bytes: Uint8Array) => new Promise((resolve) => socket.write(bytes, resolve));
  return {
    name,
    pid: new Pid(atom(name), 80, 0, self.creation),
    closed,
    write,
    /** Writes frames, each after its length. */
    send: (...frames: Uint8Array[]) => write(streamOf(frames)),
    [Symbol.asyncDispose]: () => (socket.destroy(), closed),
  };
}

/** Why a node has lost its connection to a peer. Ask before that happens. */
export async function lossOf(node: Node, peer: string): Promise<string> {
  for await (const event of node.events()) {
    if (event.type === "down" && event.node === peer) return event.reason.message;
  }
  throw new Error(`The node closed before it lost ${peer}`);
}
