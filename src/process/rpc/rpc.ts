// The caller's side of `erpc`: spawn `erpc:execute_call(Ref, M, F, A)` with a monitor. The result is
// the exit reason of that process, tagged with Ref.

import { show } from "../../base/check.ts";
import { elementsOf, relativeToArgument } from "../../term/internal.ts";
import { type Atom, atom, equals, Pid, type Term, tuple } from "../../term/mod.ts";
import { ATOMS, nameOf } from "../atoms.ts";
import { brief, RpcError, type RpcErrorKind } from "../errors.ts";
import type { Proc } from "../process.ts";
import { operation } from "../trace/spans.ts";
import { tracer } from "../trace/tracer.ts";
import type { Name, RpcOptions } from "../types.ts";
import { checkWait, WAIT_OPTIONS } from "../wait/wait.ts";
import { PendingRequest } from "../wait/watch.ts";
import { spawnIoServer, standardOutput } from "./io_server.ts";
import { argsToTerms, checkSchema } from "./typed.ts";

const RPC_OPTIONS = [...WAIT_OPTIONS, "output", "args", "result"];

interface Application {
  node: Atom;
  module: Atom;
  fun: Atom;
  arity: number;
}

class Rpc extends PendingRequest<Term> {
  /** The process that takes this call's output alone. */
  ioServer: Proc | undefined = undefined;

  constructor(
    owner: Proc,
    readonly what: Application,
    readonly options: RpcOptions<unknown> | undefined,
  ) {
    super(owner, options?.timeout ?? Infinity, options?.signal);
  }

  spawned(result: Pid | Atom): void {
    if (!(result instanceof Pid)) this.fail("rpc", result, `it refused with ${result}`);
  }

  override onTimeout(): void {
    this.fail("rpc", ATOMS.timeout, `no result came within ${this.options!.timeout} ms`);
  }

  override down(exit: Term, cause: Error | undefined): void {
    if (cause) return this.fail("rpc", ATOMS.noconnection, cause.message, { cause });
    const [tag, kind, value, stack] = elementsOf(exit);
    if (value === undefined || !equals(tag, this.watch.ref)) {
      return this.fail("signal", exit, `its process was ended with ${brief(exit)}`);
    }
    if (kind === ATOMS.return) this.resolve(value);
    else if (kind === ATOMS.throw) this.fail("throw", value, `it threw ${brief(value)}`);
    else if (kind === ATOMS.exit) this.fail("exit", value, `it exited with ${brief(value)}`);
    else {
      const why = value === ATOMS.undef ? "a function is not defined" : "it raised an error";
      const stacktrace = Array.isArray(stack) ? stack : [];
      this.fail("error", value, `${why} (${brief(value)})`, { stacktrace });
    }
  }

  fail(kind: RpcErrorKind, reason: Term, why: string, more?: object): void {
    const { node, module, fun, arity } = this.what;
    const message = `Cannot apply ${brief(module)}:${brief(fun)}/${arity} on ${node}: ${why}`;
    this.reject(new RpcError(kind, reason, message, more));
  }

  protected override released(): void {
    super.released();
    this.ioServer?.terminate(ATOMS.normal);
  }
}

/** The spawn option `{'$caller', Pid | nil}`, which counts only within a node. */
export const CALLER: Atom = atom("$caller");

/** Makes an rpc for a process. One that relays a request to its own node says whose that is. */
export function rpc(
  owner: Proc,
  nodeName: Name,
  moduleName: Name,
  funName: Name,
  args: readonly unknown[],
  options: RpcOptions<unknown> | undefined,
  relayed?: { caller: Pid | null },
): Promise<unknown> {
  const { scheduler } = owner;
  let pending: Rpc | undefined;
  try {
    checkWait(owner, "rpc", options, RPC_OPTIONS);
    const node = nameOf("The node of an rpc", nodeName);
    const module = nameOf("The module of an rpc", moduleName);
    const fun = nameOf("The function of an rpc", funName);
    if (!Array.isArray(args)) {
      throw new TypeError(`The arguments of an rpc must be an array, not ${show(args)}`);
    }
    if (options?.output !== undefined && typeof options.output !== "function") {
      throw new TypeError(`The output of an rpc must be a function, not ${show(options.output)}`);
    }
    checkSchema("result", options?.result);
    if (options?.args !== undefined) args = argsToTerms(options.args, args);
    pending = new Rpc(owner, { node, module, fun, arity: args.length }, options);
    if (tracer?.isInTrace) {
      const names = { service: module.name, method: fun.name, pid: owner.pid, peer: node };
      pending.trace(tracer.start(operation("client", { system: "erpc", ...names }, "rpc")));
    }
    if (options?.output) pending.ioServer = spawnIoServer(scheduler, options.output);
    const leader = pending.ioServer?.pid ?? owner.groupLeader ?? standardOutput(scheduler);
    pending.watch.requestSpawn(scheduler.peerThatRuns(node, module), leader, {
      module: ATOMS.erpc,
      function: ATOMS.execute_call,
      args: [pending.watch.ref, module, fun, args],
      options: relayed ? [ATOMS.monitor, tuple(CALLER, relayed.caller)] : [ATOMS.monitor],
    });
    return pending.as(options?.result);
  } catch (error) {
    if (pending === undefined) return Promise.reject(error);
    pending.reject(relativeToArgument(args, error));
    return pending.promise;
  }
}
