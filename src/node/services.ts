// The two registered processes that other nodes expect on every node: `net_kernel` answers
// `net_adm:ping`, and `rex` serves the rpc of `erl_call`, C nodes and `rpc:block_call`.

import { messageOf } from "../base/values.ts";
import { ATOMS } from "../process/atoms.ts";
import { RpcError } from "../process/errors.ts";
import { exitReasonOf } from "../process/exception.ts";
import { Caller } from "../process/rpc/caller.ts";
import { badApply } from "../process/rpc/functions.ts";
import { rpc } from "../process/rpc/rpc.ts";
import type { Scheduler } from "../process/scheduler.ts";
import { Self } from "../process/self.ts";
import type { Process } from "../process/types.ts";
import { elementsOf, toAtom } from "../term/internal.ts";
import { type Atom, atom, Pid, type Term, tuple } from "../term/mod.ts";

const REX = atom("rex");
const BLOCK_CALL = atom("block_call");

/** Starts the services on a node's main scheduler. */
export function startServices(scheduler: Scheduler): void {
  startService(scheduler, atom("net_kernel"), netKernel);
  startService(scheduler, REX, rex);
}

/** Registers a process that serves messages one by one, and is started again if it is killed. */
export function addService(
  root: Process,
  name: Atom,
  serve: (self: Process, message: Term) => unknown,
): void {
  startService(Self.processOf(root).scheduler, name, serve);
}

function startService(
  scheduler: Scheduler,
  name: Atom,
  serve: (self: Process, message: Term) => unknown,
): void {
  const { signal } = scheduler.spawn(async ({ self }) => {
    self.trapExit();
    for await (const message of self) {
      try {
        await serve(self, message);
      } catch (error) {
        warn(self, error);
      }
    }
  }, name);
  // One peer can kill a service that the other peers still need.
  signal.addEventListener("abort", () => {
    if (signal.reason.reason === ATOMS.killed && !scheduler.whereis(name)) {
      startService(scheduler, name, serve);
    }
  });
}

// An answer that cannot be sent, as to a peer whose queue is full, must not end the service.
function warn(self: Process, error: unknown): void {
  if (!self.signal.aborted) {
    self.logger.warn(`Cannot answer a request: ${messageOf(error)}`, { kind: "message", error });
  }
}

function netKernel(self: Process, message: Term): void {
  const [tag, from, request] = elementsOf(message);
  if (tag !== ATOMS.$gen_call) return;
  const isPing = elementsOf(request)[0] === atom("is_auth");
  Caller.of(self, from)?.reply(isPing ? atom("yes") : tuple(ATOMS.error, ATOMS.notsup));
}

async function rex(self: Process, message: Term): Promise<void> {
  const [first, second, third] = elementsOf(message);
  if (first === ATOMS.$gen_call) {
    const caller = Caller.of(self, second);
    const request = elementsOf(third);
    const answered = caller && apply(self, caller.pid, request, (result) => caller.reply(result));
    // As in OTP, nothing else that comes to rex is served until a block_call has ended.
    if (request[0] === BLOCK_CALL) await answered;
  } else if (first === ATOMS.$gen_cast) apply(self, null, elementsOf(second), () => {});
  else if (first instanceof Pid) {
    const request = elementsOf(second);
    const name = toAtom(request[1]);
    if (request[0] === atom("sbcast") && name && request.length === 3) {
      const pid = self.whereis(name);
      if (pid) self.send(pid, request[2]);
      const { node } = self.pid;
      self.send(first, tuple(REX, node, pid ? node : tuple(atom("nonexisting_name"), name)));
    } else apply(self, first, request, (result) => self.send(first, tuple(REX, result)));
  }
}

/** Runs `{call | block_call | cast, Module, Function, Args, GroupLeader}` where it is exposed. */
async function apply(
  self: Process,
  caller: Pid | null,
  request: Term[],
  answer: (result: unknown) => void,
): Promise<void> {
  if (request.length !== 5) return;
  const [, module, fun, args] = request;
  const owner = Self.processOf(self);
  const result = toAtom(module) && toAtom(fun) && Array.isArray(args)
    ? rpc(owner, self.pid.node, toAtom(module)!, toAtom(fun)!, args, {}, { caller })
    : Promise.reject(badApply(module, fun, args));
  await result
    .catch(badRpc)
    .then(answer)
    .catch((error) => answer(badRpc(error)))
    .catch((error) => warn(self, error));
}

function badRpc(error: unknown): Term {
  if (error instanceof RpcError && error.kind === "throw") return error.reason;
  const reason = error instanceof RpcError && error.kind === "error"
    ? tuple(error.reason, error.stacktrace)
    : error instanceof RpcError
    ? error.reason
    : exitReasonOf(error);
  return tuple(atom("badrpc"), tuple(ATOMS.EXIT, reason));
}
