// What the tests of connections share.

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { listNames } from "../../src/epmd/client.ts";
import type { Beam } from "../support/beam.ts";
import { until } from "../support/eventually.ts";

/** The module of the tests' groups. */
export const PROCESSES = new URL("./processes.ts", import.meta.url);

/** Listens on loopback. Disposing of it also ends its sockets. */
export async function serve(onSocket: (socket: Socket) => void) {
  const sockets: Socket[] = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    sockets.push(socket.on("error", () => {}));
    onSocket(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    sockets,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}

/** Relays to a loopback port. `pass` writes each chunk, in either direction. */
export function relay(port: number, pass: (chunk: Uint8Array, to: Socket) => Promise<unknown>) {
  const copy = async (from: Socket, to: Socket) => {
    for await (const chunk of from.iterator({ destroyOnReturn: false })) await pass(chunk, to);
    to.end();
  };
  return serve((near) => {
    const far = connect({ host: "127.0.0.1", port, allowHalfOpen: true }).on("error", () => {});
    near.setNoDelay(true).on("close", () => far.end());
    far.setNoDelay(true);
    Promise.all([copy(near, far), copy(far, near)]).catch(() => [near.destroy(), far.destroy()]);
  });
}

/** A way for `relay` to pass so many bytes a second. */
export function throttled(rate: number) {
  let due = 0;
  return async (chunk: Uint8Array, to: Socket) => {
    to.write(chunk);
    due = Math.max(due, performance.now() - 50) + chunk.length / rate * 1000;
    if (due > performance.now()) await delay(due - performance.now());
  };
}

/** The port that a BEAM listens on. */
export async function portOf(beam: Beam): Promise<number> {
  const code = `element(2, erl_epmd:port_please("${beam.name.split("@")[0]}", {127,0,0,1}))`;
  return Number(await beam.eval(code));
}

/** Waits until EPMD has let go of the name of a node that was killed, so that another can take it. */
export async function unregistered({ port }: { port: number }, node: string): Promise<void> {
  const names = () => listNames({ hostname: "127.0.0.1", port });
  await until(async () => (await names()).every(({ name }) => name !== node.split("@")[0]));
}

/** Erlang that takes what the process `burst` sends, and gives `ok` if all of it came in order. */
export function takeBurst(count: number, size: number): string {
  return `lists:foreach(fun(N) ->
    receive {M, B} -> {N, true} = {M, B =:= binary:copy(<<N>>, ${size})}
    after 25000 -> error({missing, N}) end end, lists:seq(0, ${count - 1}))`;
}

/** A point that cases wait for each other to pass. One that fails has passed it too. */
export function barrier() {
  const all: Promise<void>[] = [];
  return () => {
    const { promise, resolve } = Promise.withResolvers<void>();
    all.push(promise);
    return { pass: () => (resolve(), Promise.all(all)), [Symbol.dispose]: () => resolve() };
  };
}

/** Runs the named cases at the same time, as steps of a test, so that their waits overlap. */
export async function together(t: Deno.TestContext, cases: Record<string, () => Promise<void>>) {
  const running = Object.entries(cases).map(([name, run]) => [name, run()] as const);
  await Promise.allSettled(running.map(([, result]) => result));
  for (const [name, result] of running) await t.step(name, () => result);
}
