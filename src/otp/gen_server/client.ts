// What OTP's `gen_server` offers its clients besides call and cast.

import { check, checkOptions, show } from "../../base/check.ts";
import { ATOMS, nameOf } from "../../process/atoms.ts";
import { brief, CallError } from "../../process/errors.ts";
import type {
  CallOptions,
  Name,
  Process,
  ProcessAddress,
  Sender,
  WaitOptions,
} from "../../process/types.ts";
import { checkWaitOptions, WAIT_OPTIONS } from "../../process/wait/wait.ts";
import { copyTerm } from "../../term/internal.ts";
import { equals, Pid, type Term, Tuple, tuple } from "../../term/mod.ts";
import { terminateMessage } from "./sys.ts";

/** What `multiCall` resolves with. Both keep the order in which the nodes were given. */
export interface MultiCallResult<Reply = Term> {
  /** The replies that came. */
  replies: { node: string; reply: Reply }[];
  /** The nodes that gave none: unreachable, without the server, crashed or too late. */
  badNodes: string[];
}

/** Calls the server of one name on many nodes at once. By default it waits for ever. */
export async function multiCall<Reply = Term, Request = unknown>(
  sender: Sender,
  nodes: readonly Name[],
  name: Name,
  request: NoInfer<Request>,
  options: CallOptions<Reply, Request> = {},
): Promise<MultiCallResult<NoInfer<Reply>>> {
  checkOptions("multiCall", options, ["timeout", "signal", "request", "reply"]);
  check(Array.isArray(nodes), "The nodes of multiCall", "an array", nodes);
  const names = nodes.map((node) => nameOf("The node", node).name);
  const each = { ...options, timeout: options.timeout ?? Infinity };
  const outcomes = await Promise.all(names.map(async (node) => {
    try {
      return { node, reply: await sender.call<Reply, Request>({ name, node }, request, each) };
    } catch (error) {
      if (error instanceof CallError && error !== options.signal?.reason) return node;
      throw error;
    }
  }));
  return {
    replies: outcomes.filter((outcome) => typeof outcome !== "string"),
    badNodes: outcomes.filter((outcome) => typeof outcome === "string"),
  };
}

/** Options of `stopServer`. By default it waits for ever. */
export interface StopOptions extends WaitOptions {
  /** The exit reason, by default `normal`. */
  reason?: unknown;
}

/**
 * Stops a server or a state machine, here or on a BEAM, as `gen_server:stop` does. Resolves once it
 * has exited with the reason given, and otherwise rejects with a `CallError`.
 */
export async function stopServer(
  sender: Sender,
  server: ProcessAddress,
  options: StopOptions = {},
): Promise<void> {
  checkWaitOptions("stopServer", options, ["reason", ...WAIT_OPTIONS]);
  const { reason: given = ATOMS.normal, timeout = Infinity } = options;
  const reason = copyTerm(given);
  const caller = sender as Partial<Process>;
  const signal = AbortSignal.any([options.signal, caller.signal].filter((s) => s !== undefined));
  signal.throwIfAborted();
  const stop = async (self: Process): Promise<void> => {
    const ref = self.monitor(server);
    const fail = (reason: Term, why: string): never => {
      throw new CallError(reason, `Cannot stop ${show(server)}: ${why}`);
    };
    if (caller.pid && isSelf(self, server, caller.pid)) {
      fail(ATOMS.calling_self, "it is the caller, which has stop in its context");
    }
    self.send(server, terminateMessage(self.pid, ref, reason));
    const down = await self.receive<Tuple>(
      (m) => m instanceof Tuple && m.elements[0] === ATOMS.DOWN && equals(m.elements[1], ref),
      { timeout, signal },
    ) ?? fail(ATOMS.timeout, `it did not exit within ${timeout} ms`);
    const [, , , target, actual] = down.elements;
    if (equals(actual, reason)) return;
    if (actual === ATOMS.noproc) fail(actual, "there is no such process");
    if (actual !== ATOMS.noconnection) fail(actual, `it exited with ${brief(actual)}`);
    const node = target instanceof Pid ? target.node : (target as Tuple).elements[1];
    fail(tuple(ATOMS.nodedown, node), "its node cannot be reached");
  };
  // A process of its own keeps the answer and the `DOWN` out of the caller's mailbox.
  await new Promise((resolve, reject) => {
    sender.start((self) => stop(self).then(resolve, reject)).catch(reject);
  });
}

function isSelf(self: Process, server: ProcessAddress, caller: Pid): boolean {
  if (server instanceof Pid) return equals(server, caller);
  const { name, node = caller.node } = typeof server === "string"
    ? { name: server }
    : server as { name?: Name; node?: Name };
  if (name === undefined || nameOf("The node", node) !== caller.node) return false;
  const holder = self.whereis(name);
  return holder !== undefined && equals(holder, caller);
}
