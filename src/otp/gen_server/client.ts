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
import { copyTerm, elementsOf, fieldsOf } from "../../term/internal.ts";
import { equals, Pid, type Ref, type Term, tuple } from "../../term/mod.ts";
import { systemMessage, terminateMessage } from "./sys.ts";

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
  await systemSession(sender, server, "stop", { ...options, timeout }, (it) => it.stop(reason));
}

/** The system messages of one client to one server, which it monitors. */
class SystemSession {
  readonly #ref: Ref;

  /** `action` is the verb of an error. */
  constructor(
    readonly self: Process,
    readonly server: ProcessAddress,
    readonly action: string,
    readonly wait: WaitOptions,
  ) {
    this.#ref = self.monitor(server);
  }

  /** Sends a request, and gives its answer. */
  async ask(request: unknown): Promise<Term> {
    const { self, wait } = this;
    self.send(this.server, systemMessage(self.pid, this.#ref, request));
    const message = await self.receive(
      (m) => this.#isDown(m) || equals(fieldsOf(m, 2)[0], this.#ref),
      wait,
    ) ?? this.fail(ATOMS.timeout, `no answer came within ${wait.timeout} ms`);
    return this.#isDown(message) ? this.#failWith(message) : elementsOf(message)[1];
  }

  /** Tells the server to terminate, and waits for its exit. */
  async stop(reason: Term): Promise<void> {
    const { self, wait } = this;
    self.send(this.server, terminateMessage(self.pid, this.#ref, reason));
    const down = await self.receive((m) => this.#isDown(m), wait) ??
      this.fail(ATOMS.timeout, `it did not exit within ${wait.timeout} ms`);
    if (!equals(elementsOf(down)[4], reason)) this.#failWith(down);
  }

  fail(reason: Term, why: string): never {
    throw new CallError(reason, `Cannot ${this.action} ${show(this.server)}: ${why}`);
  }

  #isDown(message: Term): boolean {
    const [tag, ref] = elementsOf(message);
    return tag === ATOMS.DOWN && equals(ref, this.#ref);
  }

  #failWith(down: Term): never {
    const [, , , target, reason] = elementsOf(down);
    if (reason === ATOMS.noproc) this.fail(reason, "there is no such process");
    if (reason !== ATOMS.noconnection) this.fail(reason, `it exited with ${brief(reason)}`);
    const node = target instanceof Pid ? target.node : elementsOf(target)[1];
    this.fail(tuple(ATOMS.nodedown, node), "its node cannot be reached");
  }
}

/** Runs `use` in a process of its own, which keeps answers and the `DOWN` out of the caller's mailbox. */
export function systemSession<T>(
  sender: Sender,
  server: ProcessAddress,
  action: "stop" | "debug",
  options: WaitOptions,
  use: (session: SystemSession) => Promise<T>,
): Promise<T> {
  const isSender = typeof sender?.start === "function";
  check(isSender, "The sender", "a node or a process", sender);
  const caller = sender as Partial<Process>;
  const signal = AbortSignal.any([options.signal, caller.signal].filter((s) => s !== undefined));
  signal.throwIfAborted();
  const run = async (self: Process): Promise<T> => {
    const session = new SystemSession(self, server, action, { timeout: options.timeout, signal });
    if (caller.pid && isSelf(self, server, caller.pid)) {
      const why = action === "stop" ? "has stop in its context" : "cannot answer while it waits";
      session.fail(ATOMS.calling_self, `it is the caller, which ${why}`);
    }
    return await use(session);
  };
  return new Promise((resolve, reject) => {
    sender.start((self) => run(self).then(resolve, reject)).catch(reject);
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
