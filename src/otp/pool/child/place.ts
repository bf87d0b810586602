// A place where a pool's workers run their calls: one child process at a time, which is replaced
// when it dies or overruns. The workers themselves are processes of the node, which answer as those
// of `function_worker.ts` do.

import type { Node } from "../../../node/types.ts";
import { ATOMS } from "../../../process/atoms.ts";
import { ExitError } from "../../../process/errors.ts";
import { runIn } from "../../../process/scope.ts";
import type { Behaviour, Process, Startable } from "../../../process/types.ts";
import { Tuple } from "../../../term/mod.ts";
import { genServer } from "../../gen_server/gen_server.ts";
import { Child, type ChildSettings } from "./child.ts";
import { childCommand } from "./command.ts";

/** Where the workers of `exposePool` start, and how to end those places. */
export interface Places {
  readonly start: Startable[];
  close(): Promise<unknown>;
}

/** Makes places whose children end with the node, at the latest. */
export async function childPlaces(
  node: Node,
  count: number,
  given: Omit<ChildSettings, "command" | "logger">,
): Promise<Places> {
  const { promise, resolve } = Promise.withResolvers<Process>();
  node.spawn(async (self) => {
    resolve(self);
    await self.receive((message) => message === ATOMS.shutdown);
  });
  const keeper = await promise;
  const places: ChildPlace[] = [];
  const close = (): Promise<unknown> => Promise.all(places.map((place) => place.close()));
  const dismiss = (): void => node.send(keeper.pid, ATOMS.shutdown);
  keeper.signal.addEventListener("abort", close);
  try {
    const { logger } = keeper;
    const command = await childCommand(given.url, given.maxHeap, logger);
    while (places.length < count) places.push(new ChildPlace({ ...given, command, logger }));
  } catch (error) {
    dismiss();
    throw error;
  }
  return {
    start: places.map((place) => place.worker),
    close: () => close().then(() => keeper.signal.aborted || dismiss()),
  };
}

class ChildPlace {
  readonly #settings: ChildSettings;
  /** The newest, and those that are finishing their calls. */
  readonly #children = new Set<Child>();
  readonly #idle = new Set<Process>();
  #newest: Child | undefined;
  #closed = false;

  constructor(settings: ChildSettings) {
    this.#settings = settings;
  }

  /** A worker of the pool. */
  readonly worker: Behaviour = genServer({
    init: async ({ self }): Promise<void> => {
      await this.#ready();
      self.signal.throwIfAborted();
      this.#idle.add(self);
      self.signal.addEventListener("abort", () => this.#idle.delete(self));
    },
    handleCall: async (request, { self, stop }): Promise<unknown> => {
      this.#idle.delete(self);
      const child = await this.#ready();
      if (!(request instanceof Tuple)) {
        stop();
        return await child.loaded;
      }
      const reply = await child.call(self, request);
      if (!self.signal.aborted) this.#idle.add(self);
      return reply;
    },
  });

  async #ready(): Promise<Child> {
    if (this.#closed) throw new ExitError(ATOMS.shutdown);
    // The child outlives the worker that happens to start it.
    const child = this.#newest?.serving ? this.#newest : runIn(undefined, () => this.#start());
    await child.loaded;
    return child.serving ? child : await this.#ready();
  }

  #start(): Child {
    const child = this.#newest = new Child(this.#settings);
    this.#children.add(child);
    child.ended.then((reason) => {
      this.#children.delete(child);
      if (reason === undefined || child !== this.#newest) return;
      // The pool then starts workers, and so a child, at its own pace.
      for (const worker of this.#idle) worker.exit(worker.pid, ATOMS.kill);
    });
    return child;
  }

  /** Kills its children, and resolves once they have gone. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const child of this.#children) child.kill();
    await Promise.all([...this.#children].map((child) => child.ended));
  }
}
