// Phoenix.PubSub for a node or a process in any isolate. Each method calls pubsub_server.ts.

import { check, checkOptions, show } from "../../base/check.ts";
import { nameOf } from "../../process/atoms.ts";
import type { Name, Sender, WaitOptions } from "../../process/types.ts";
import { checkWaitOptions, WAIT_OPTIONS, waitForever } from "../../process/wait/wait.ts";
import { copyJsonData, relativeTo } from "../../term/internal.ts";
import { type Atom, atom, Pid, type Term, TermMap, tuple } from "../../term/mod.ts";
import { warnOnTimeout } from "./client.ts";
import { PHOENIX_PUBSUB } from "./pubsub_server.ts";
import { openServer } from "./service.ts";

/** Options of `broadcast`. */
export interface BroadcastOptions extends WaitOptions {
  /** A subscriber on this node that is left out, as by `broadcast_from`. */
  from?: Pid;
  /** The only node whose subscribers get it, as with `direct_broadcast`. It may be this one. */
  node?: Name;
  /** The module that delivers it on each BEAM, where it must exist. By default `Phoenix.PubSub`. */
  dispatcher?: Name;
}

/** This node's part in a Phoenix.PubSub. */
export interface PhoenixPubSub {
  /**
   * Has a process of this node sent each message of a topic, until it exits. Connections may come
   * and go meanwhile. Subscribing twice changes nothing.
   */
  subscribe(topic: string, subscriber: Pid, options?: WaitOptions): Promise<void>;
  /** Undoes `subscribe`. Messages already sent remain. */
  unsubscribe(topic: string, subscriber: Pid, options?: WaitOptions): Promise<void>;
  /**
   * Sends a message to a topic's subscribers, here and on the connected nodes. If it is over a limit
   * for some of them, the others get it and this rejects.
   */
  broadcast(topic: string, message: unknown, options?: BroadcastOptions): Promise<void>;
  /**
   * Broadcasts a `%Phoenix.Socket.Broadcast{}` as an Endpoint's `broadcast` does, so that channels
   * push it to their clients. The payload is a map. As in JSON, a key whose value is `undefined` is
   * left out, and `undefined` in an array is `null`.
   */
  broadcastEvent(
    topic: string,
    event: string,
    payload: unknown,
    options?: Omit<BroadcastOptions, "dispatcher">,
  ): Promise<void>;
  /**
   * Resolves once broadcasts pass both ways between this node and each connected node that runs the
   * PubSub. If one does not answer within the timeout, 5000 ms by default, it rejects with a `CallError`.
   */
  sync(options?: WaitOptions): Promise<void>;
}

/**
 * Opens the Phoenix.PubSub of a name, such as `"MyApp.PubSub"`, for a node or a process, and starts it
 * on this node if need be. It waits up to five seconds for the nodes that are connected.
 */
export async function phoenixPubSub(sender: Sender, name: Name): Promise<PhoenixPubSub> {
  const alias = nameOf("The name of a PubSub", name).name.replace(/^Elixir\./, "");
  const scope = await openServer(sender, "scope", PHOENIX_PUBSUB);
  const server = await openServer(
    sender,
    "pubsub",
    atom(`Elixir.${alias}.Adapter`),
    PHOENIX_PUBSUB,
  );
  const ask = (verb: string, options: WaitOptions | undefined, ...args: unknown[]): Promise<Term> =>
    server.call(tuple(atom(verb), ...args), waitForever(verb, options));

  function local(what: string, pid: Pid): Pid {
    if (pid instanceof Pid && pid.node === server.node) return pid;
    throw new TypeError(`${what} must be a pid of ${server.node.name}, not ${show(pid)}`);
  }

  const pubsub: PhoenixPubSub = {
    async subscribe(topic, subscriber, options): Promise<void> {
      await ask("subscribe", options, text("A topic", topic), local("A subscriber", subscriber));
    },
    async unsubscribe(topic, subscriber, options): Promise<void> {
      await ask("unsubscribe", options, text("A topic", topic), local("A subscriber", subscriber));
    },
    async broadcast(topic, message, options = {}): Promise<void> {
      checkOptions("broadcast", options, ["from", "node", "dispatcher", ...WAIT_OPTIONS]);
      const { from, node, dispatcher = PHOENIX_PUBSUB, ...wait } = options;
      const causes = await ask(
        "broadcast",
        wait,
        text("A topic", topic),
        message,
        moduleOf(dispatcher),
        from !== undefined && local("The option from", from),
        node !== undefined && nameOf("The option node", node),
      ).catch((error) => {
        throw relativeTo(message, error);
      }) as Uint8Array[];
      if (causes.length === 0) return;
      const why = causes.map((cause) => new TextDecoder().decode(cause)).join("; ");
      throw new RangeError(`Cannot broadcast to every subscriber of ${show(topic)}: ${why}`);
    },
    async broadcastEvent(topic, event, payload, options = {}): Promise<void> {
      checkOptions("broadcastEvent", options, ["from", "node", ...WAIT_OPTIONS]);
      const map = copyJsonData(payload);
      check(map instanceof TermMap, "A payload", "a map", payload);
      const struct = new TermMap([
        [atom("__struct__"), atom("Elixir.Phoenix.Socket.Broadcast")],
        [atom("topic"), topic],
        [atom("event"), text("An event", event)],
        [atom("payload"), map],
      ]);
      await pubsub.broadcast(topic, struct, { ...options, dispatcher: "Phoenix.Channel.Server" });
    },
    async sync(options = {}): Promise<void> {
      checkWaitOptions("sync", options);
      const { timeout = 5000, signal } = options;
      const end = performance.now() + timeout;
      // The first exchange shows the peers' pools, and the second tells them of the workers for those.
      for (const [to, verb] of [[scope, "sync"], [server, "flush"], [scope, "sync"]] as const) {
        const left = Math.max(0, Math.ceil(end - performance.now()));
        await to.call(tuple(atom(verb)), { timeout: left, signal });
      }
    },
  };
  await warnOnTimeout(sender, PHOENIX_PUBSUB.name, pubsub.sync());
  return pubsub;
}

function text(what: string, value: string): string {
  if (typeof value === "string") return value;
  throw new TypeError(`${what} must be a string, not ${show(value)}`);
}

// A dispatcher that does not exist crashes Phoenix's worker, so an alias is read as Elixir reads it.
function moduleOf(name: Name): Atom {
  const isAlias = typeof name === "string" && /^(?!Elixir\.)[A-Z]/.test(name);
  return nameOf("The option dispatcher", isAlias ? `Elixir.${name}` : name);
}
