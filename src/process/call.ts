// The client's side of OTP's `gen` protocol: a monitor, `{'$gen_call', {Pid, [alias|Ref]}, Request}`,
// and a reply `{[alias|Ref], Reply}` to the alias.

import { Kind, type Signal } from "../dist/signal.ts";
import { copyTerm } from "../term/internal.ts";
import { ImproperList, type Term, Tuple, tuple } from "../term/mod.ts";
import { ATOMS } from "./atoms.ts";
import { brief, CallError } from "./errors.ts";
import type { Proc } from "./process.ts";
import { Request } from "./request.ts";
import type { Target } from "./scheduler.ts";
import type { Address, CallOptions } from "./types.ts";
import { checkSchema } from "./typed.ts";
import { checkWait, WAIT_OPTIONS } from "./wait.ts";

const DEFAULT_TIMEOUT = 5000;
const CALL_OPTIONS = [...WAIT_OPTIONS, "request", "reply"];

class Call extends Request<Term> {
  constructor(
    owner: Proc,
    readonly server: Target,
    readonly timeout: number,
    signal?: AbortSignal,
  ) {
    super(owner, timeout, signal);
  }

  message(body: Term): void {
    if (body instanceof Tuple && body.elements.length === 2) this.resolve(body.elements[1]);
  }

  override ring(): void {
    this.fail(ATOMS.timeout, `no reply came within ${this.timeout} ms`);
  }

  override down(reason: Term, cause: Error | undefined): void {
    const { peer } = this.server;
    if (cause) this.fail(tuple(ATOMS.nodedown, peer!.node), cause.message, cause);
    else if (reason === ATOMS.noproc) this.fail(reason, "there is no such process");
    else this.fail(reason, `it exited with ${brief(reason)}`);
  }

  fail(reason: Term, why: string, cause?: Error): void {
    const { name, to, peer } = this.server;
    const where = name && peer && peer.sibling < 0 ? ` on ${peer.node}` : "";
    const message = `Cannot call ${brief(name ?? to)}${where}: ${why}`;
    this.reject(new CallError(reason, message, cause && { cause }));
  }
}

/** Makes a call for a process. */
export function call(
  owner: Proc,
  to: Address,
  request: unknown,
  options?: CallOptions<unknown>,
): Promise<unknown> {
  let pending: Call | undefined;
  try {
    checkWait(owner, "call", options, CALL_OPTIONS);
    checkSchema("request", options?.request);
    checkSchema("reply", options?.reply);
    if (options?.request) request = options.request.toTerm(request);
    const server = owner.scheduler.resolve(to);
    pending = new Call(owner, server, options?.timeout ?? DEFAULT_TIMEOUT, options?.signal);
    if (server.peer === undefined && owner.scheduler.processAt(server.to) === owner) {
      pending.fail(ATOMS.calling_self, "a process cannot call itself");
      return pending.promise;
    }
    const from = tuple(owner.pid, new ImproperList([ATOMS.alias], pending.watch.ref));
    // Within a scheduler only the request needs copying, since nobody else holds the rest.
    const body = tuple(ATOMS.$gen_call, from, server.peer ? request : copyTerm(request));
    pending.watch.monitor(server);
    const signal = { kind: Kind.message, from: owner.pid, to: server.to, ref: undefined, body };
    if (server.peer) owner.scheduler.send(signal, owner, server.peer);
    else owner.scheduler.dispatch(signal as Signal);
    return pending.as(options?.reply);
  } catch (error) {
    if (pending === undefined) return Promise.reject(error);
    pending.reject(error);
    return pending.promise;
  }
}
