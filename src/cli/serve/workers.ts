// The workers on which `serve` runs the instances of Elixir pools. Each starts when it is first
// needed, and again after it has died.

import { pathToFileURL } from "node:url";
import { type Group, GROUP_NAME } from "../../node/group.ts";
import type { Node } from "../../node/types.ts";
import { Child, type ChildSettings } from "../../otp/pool/child/child.ts";
import { childCommand } from "../../otp/pool/child/command.ts";
import { STOPS_THREADS } from "../../platform/runtime.ts";
import { ATOMS } from "../../process/atoms.ts";
import { runIn } from "../../process/scope.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, type Pid, type Term, TermMap } from "../../term/mod.ts";
import { INSTANCE, joining, type Served } from "./instance.ts";

// A group that cannot start a process in this time is stuck, and its pool has gone without saying so.
const START_TIME = 20_000;
const [OPEN, RECEIVE, CLOSE] = ["open", "receive", "close"].map((name) => atom(name));

/** A group or a child process. */
export interface ServiceWorker {
  /** Starts an instance for a pool. */
  start(pool: Pid, keeper: Pid): Promise<Pid>;
  /** Ends its instances, although it is stuck. */
  kill(): void;
  close(): Promise<unknown>;
}

/** A worker that is a group. Its instances speak to their pools without the main isolate. */
export function groupWorker(node: Node, served: Served, maxHeap?: number): ServiceWorker {
  let starting: Promise<Group> | undefined;
  const options = { maxHeap, [GROUP_NAME]: "beamlet_service" };
  let group: Group | undefined;
  const kill = (): void => {
    const but = ", but Deno cannot stop its thread, which may keep a core busy until this node " +
      "ends. With --isolation process the core comes back";
    node.logger.warn(`A stuck worker is replaced${STOPS_THREADS ? "" : but}`, { kind: "worker" });
    group?.kill();
  };
  return {
    async start(pool, keeper): Promise<Pid> {
      starting ??= node.startGroup(INSTANCE, options);
      starting.catch(() => starting = undefined);
      group = await starting;
      const instance = group.behaviour("instance", JSON.stringify(served), pool, keeper);
      const signal = AbortSignal.timeout(START_TIME);
      return await node.start(instance, { signal }).catch((error) => {
        if (signal.aborted) kill();
        throw error;
      });
    },
    kill,
    close: async () => await (await starting?.catch(() => undefined))?.close(),
  };
}

/** A worker that is a child process. Its instances are processes of the main isolate, which relay. */
export function childWorker(node: Node, served: Served, maxHeap?: number): ServiceWorker {
  const senders = new TermMap<{ child: Child; send(message: Term): void }>();
  let command: Promise<ChildSettings["command"]> | undefined;
  let current: Child | undefined;
  let isClosed = false;

  function spawn(command: ChildSettings["command"]): Child {
    const child = new Child({
      command,
      module: atom("serve"),
      url: INSTANCE,
      plain: false,
      maxHeap,
      killTimeout: 0,
      logger: node.logger,
      told(message): void {
        const [pid, body] = elementsOf(message);
        try {
          senders.get(pid)?.send(body);
        } catch (error) {
          node.logger.error(`Cannot answer a pool: ${error}`, { kind: "message", error });
        }
      },
    });
    child.ended.then((reason = ATOMS.killed) => {
      const pids = [...senders].filter(([, sender]) => sender.child === child);
      if (!isClosed) node.spawn((self) => pids.forEach(([pid]) => self.exit(pid as Pid, reason)));
    });
    return child;
  }

  return {
    async start(pool, keeper): Promise<Pid> {
      const { source } = served;
      const url = "url" in source ? source.url : pathToFileURL(source.folder).href;
      const line = await (command ??= childCommand(url, maxHeap, node.logger));
      if (isClosed) throw new Error("the node is closing");
      // The child outlives the process that happens to start it.
      const child = current = current?.serving ? current : runIn(undefined, () => spawn(line));
      await child.loaded;
      return await node.start(joining(pool, keeper, (send, pid) => {
        if (!child.serving) throw new Error("The child process has died");
        senders.set(pid, { child, send });
        child.cast(OPEN, [pid, JSON.stringify(served)]);
        return {
          receive: (message) => child.cast(RECEIVE, [pid, message]),
          close(): void {
            senders.delete(pid);
            child.cast(CLOSE, [pid]);
          },
        };
      }));
    },
    kill: () => current?.kill(),
    async close(): Promise<void> {
      isClosed = true;
      current?.kill();
      await current?.ended;
    },
  };
}
