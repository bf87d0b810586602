// A whole node with a group, and a peer that is connected to it through memory.

import assert from "node:assert/strict";
import { setImmediate as turn } from "node:timers/promises";
import { pour } from "../../src/base/pour.ts";
import { startGlobal } from "../../src/cluster/global/service.ts";
import { pubSubServer } from "../../src/cluster/pg/pubsub_server.ts";
import { scopeServer } from "../../src/cluster/pg/scope.ts";
import { pgService } from "../../src/cluster/pg/service.ts";
import { Connector } from "../../src/connection/connector.ts";
import type { Runtime } from "../../src/node/runtime.ts";
import { startNodeWith } from "../../src/node/start.ts";
import { Flag, OFFERED } from "../../src/protocol/flags.ts";
import { digest } from "../../src/protocol/handshake.ts";
import type { Sink } from "../../src/protocol/stream.ts";
import * as functions from "./modules/sample.ts";
import { join, sized, uint } from "./mutate.ts";
import { PEER, PEER_PID } from "./seeds.ts";

export const COOKIE = "fuzz";
export const FLAGS = OFFERED | Flag.PUBLISHED;

/** The bytes of a text. */
export const ascii = (text: string) => new TextEncoder().encode(text);

/** Flags as the handshake has them. */
export const flagBytes = (flags: bigint) =>
  Uint8Array.fromHex(flags.toString(16).padStart(16, "0"));

/** The first frame of a peer that dials. */
export function hello(name: string, flags = FLAGS): Uint8Array {
  return join(ascii("N"), flagBytes(flags), uint(PEER_PID.creation, 4), sized(ascii(name), 2));
}

/** That peer's answer to the frame with the challenge. */
export function proof(offer: Uint8Array): Uint8Array {
  const challenge = new DataView(offer.buffer, offer.byteOffset).getUint32(9);
  return join(ascii("r"), uint(5, 4), digest(COOKIE, challenge));
}

/** Starts the node. `isExpected` judges each line that it logs. */
export async function startLiveNode(isExpected: (line: string) => boolean) {
  let runtime!: Runtime;
  const unexpected: string[] = [];
  const log = (line: string) => void (isExpected(line) || unexpected.push(line));
  const node = await startNodeWith({
    name: "node@fuzz",
    cookie: COOKIE,
    hidden: false,
    listen: false,
    epmd: false,
    connections: "inline",
    logger: { error: log, warn: log },
  }, [
    startGlobal,
    pgService({ scope: scopeServer, pubsub: pubSubServer }),
    (_, it) => runtime = it,
  ]);
  // The only peer is the one below, so every dial fails, and none leaves the process.
  runtime.netKernel.connect = (scheduler, name, request) =>
    queueMicrotask(() =>
      runtime.connectFailed(scheduler, name, request, { code: "unreachable", message: "no route" })
    );
  const group = await node.startGroup(new URL("./modules/sample.ts", import.meta.url));
  node.expose("in_main", functions);
  await group.expose("in_group", ["same"]);

  const { host, scheduler, settings: { limits } } = runtime;
  const { name, creation, directory } = scheduler.config;
  let sink: Sink | undefined, failure: string | undefined;
  const connector = new Connector(host.hub, {
    ...{ node: runtime.id, self: { name, creation, flags: FLAGS }, limits, directory },
    ...{ cookie: COOKIE, cookies: new Map(), tls: undefined, epmdPort: undefined, tickTime: 6e5 },
  }, {
    claim: () => Promise.resolve("ok"),
    wants: () => Promise.resolve(true),
    commit: () => Promise.resolve(host.nextId()),
    closed: (_, why) => [sink, failure] = [undefined, why?.message],
  });
  for (const id of scheduler.directory.schedulers()) connector.addScheduler(id);

  const connect = () =>
    new Promise<void>((resolve) =>
      connector.accept(host.nextId(), (opened) => {
        let written = 0;
        pour(opened, sized(hello(PEER), 2));
        const write = (bytes: Uint8Array) => {
          if (++written === 2) pour(opened, sized(proof(bytes.subarray(2)), 2));
          if (written === 3) resolve(void (sink = opened));
          return true;
        };
        return { stream: { write, setPaused() {}, end() {}, destroy() {} } };
      })
    );
  return {
    node,
    group,
    scheduler,
    /** Sends bytes, connecting first if need be. Gives why the connection closed, if it has. */
    async send(pieces: Iterable<Uint8Array>): Promise<string | undefined> {
      if (!sink) await connect();
      const to = sink!;
      for (const piece of pieces) if (sink) pour(to, piece);
      await turn();
      assert.deepEqual(unexpected, []);
      const why = failure;
      failure = undefined;
      return why;
    },
    /** Waits for the group to catch up, and checks that both schedulers still serve. */
    async check(): Promise<void> {
      for (const module of ["in_main", "in_group"]) {
        assert.equal(await node.rpc(node.name, module, "same", [7]), 7);
      }
    },
  };
}
