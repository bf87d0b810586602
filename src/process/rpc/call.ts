// The client's side of OTP's `gen` protocol: a monitor, `{'$gen_call', {Pid, [alias|Ref]}, Request}`,
// and a reply `{[alias|Ref], Reply}` to the alias.

import { Kind, type Outgoing, type Signal } from "../../protocol/signal.ts";
import { copyTerm, fieldsOf, lastCopySize, relativeTo } from "../../term/internal.ts";
import { atom, ImproperList, Pid, Ref, type Term, Tuple, tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import { checkMailbox } from "../backpressure/congestion.ts";
import { brief, CallError } from "../errors.ts";
import { globalNameIn } from "../global_address.ts";
import { NodePeer } from "../peer/node_peer.ts";
import type { Proc } from "../process.ts";
import type { Target } from "../scheduler.ts";
import { operation, tagOf } from "../trace/spans.ts";
import { type Operation, tracer } from "../trace/tracer.ts";
import type { Address, CallOptions } from "../types.ts";
import { checkWait, WAIT_OPTIONS } from "../wait/wait.ts";
import { PendingRequest } from "../wait/watch.ts";
import { aliasIn } from "./caller.ts";
import { checkSchema } from "./typed.ts";

const DEFAULT_TIMEOUT = 5000;
const CALL_OPTIONS = [...WAIT_OPTIONS, "request", "reply"];

const BEAMLET_ONLY = Symbol("beamletOnly");

/**
 * Marks a call's options as those of a request that only Beamlet's own servers know. A BEAM's server
 * would crash on it, so on any other kind of node the call fails with `notsup`, and nothing is sent.
 */
export function beamletOnly<Options extends object>(options: Options | undefined): Options {
  if (options !== undefined && (typeof options !== "object" || options === null)) return options;
  return { ...options, [BEAMLET_ONLY]: true } as Options;
}

class Call extends PendingRequest<Term> {
  beamletOnly = false;

  constructor(
    owner: Proc,
    /** Where it goes, or `{global, Name}` until that has been looked up. */
    public server: Target | Tuple,
    readonly timeout: number,
    signal?: AbortSignal,
  ) {
    super(owner, timeout, signal);
  }

  send(server: Target, request: unknown): void {
    const { owner } = this;
    if (server.peer === undefined && owner.scheduler.processAt(server.to) === owner) {
      return this.fail(ATOMS.calling_self, "a process cannot call itself");
    }
    const from = tuple(owner.pid, new ImproperList([ATOMS.alias], this.watch.ref));
    // Within a scheduler only the request needs copying, since nobody else holds the rest.
    const body = tuple(ATOMS.$gen_call, from, server.peer ? request : copyTerm(request));
    const size = lastCopySize();
    this.watch.monitor(server);
    const signal: Outgoing = {
      kind: Kind.message,
      from: owner.pid,
      to: server.to,
      ref: undefined,
      body,
    };
    const { peer } = server;
    const { scheduler } = owner;
    if (peer && (this.beamletOnly || peer.encoder === undefined)) {
      signal.beamletOnly = this.beamletOnly;
      signal.refused = (error) =>
        error ? this.reject(error) : this.fail(ATOMS.notsup, `${peer.node} is not a Beamlet node`);
    }
    if (peer || scheduler.globals.holding) return scheduler.send(signal, owner, peer);
    if (scheduler.congested.size > 0) checkMailbox(signal, owner);
    scheduler.dispatch(signal as Signal, size);
  }

  sendToGlobal(name: Term, request: Term): void {
    const { scheduler } = this.owner;
    scheduler.globals.lookUp(this.owner, name, request, (to) => {
      if (scheduler.watchOf(this.watch.ref) === undefined) return;
      if (to === undefined) return this.fail(ATOMS.noproc, "there is no such process");
      if (to instanceof Error) return this.fail(ATOMS.noproc, to.message, to);
      try {
        this.send(this.server = { to, peer: scheduler.peerOf(to), name: undefined }, request);
      } catch (error) {
        this.reject(error);
      }
    });
  }

  message(body: Term): void {
    if (body instanceof Tuple && body.elements.length === 2) this.resolve(body.elements[1]);
  }

  override onTimeout(): void {
    this.fail(ATOMS.timeout, `no reply came within ${this.timeout} ms`);
  }

  override down(reason: Term, cause: Error | undefined): void {
    const { peer } = this.server as Target;
    if (cause) this.fail(tuple(ATOMS.nodedown, peer!.node), cause.message, cause);
    else if (reason === ATOMS.noproc) this.fail(reason, "there is no such process");
    else this.fail(reason, `it exited with ${brief(reason)}`);
  }

  fail(reason: Term, why: string, cause?: Error): void {
    const { server } = this;
    const { name, to, peer } = server instanceof Tuple ? { to: server } : server;
    const where = name && peer instanceof NodePeer ? ` on ${peer.node}` : "";
    const message = `Cannot call ${brief(name ?? to)}${where}: ${why}`;
    this.reject(new CallError(reason, message, cause && { cause }));
  }
}

/**
 * Fires the monitor that a caller holds for its call, though nothing has exited. The signal uses the
 * monitor up, where a `DOWN` message would leave it to fire again. A call that is over ignores it.
 */
export function failCall(owner: Proc, from: Term, reason: unknown): void {
  const body = copyTerm(reason);
  const [to, tag] = fieldsOf(from, 2);
  const ref = tag instanceof Ref ? tag : aliasIn(tag);
  if (!(to instanceof Pid) || ref === undefined || !owner.alive) return;
  const { scheduler, id, pid } = owner;
  // A caller whose node has been lost has failed already, and that node must not be dialled again.
  if (to.node !== pid.node && !scheduler.peers.has(to.node)) return;
  owner.dropWatcher(ref);
  scheduler.post({ kind: Kind.down, from: pid, to, ref, body }, id, scheduler.peerOf(to));
}

// The request has no part in the name: for an entity, its first element is the key.
function describe({ pid }: Proc, server: Target | Tuple): Operation {
  const isGlobal = server instanceof Tuple;
  const service = isGlobal ? tagOf(server.elements[1]) : server.name?.name;
  const peer = isGlobal ? undefined : server.peer?.node ?? pid.node;
  return operation("client", { system: "gen_call", service, pid, peer }, "call");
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
    const server = owner.scheduler.locate(to);
    const timeout = options?.timeout ?? DEFAULT_TIMEOUT;
    const target = server ?? tuple(atom("global"), globalNameIn(to));
    pending = new Call(owner, target, timeout, options?.signal);
    pending.beamletOnly = options !== undefined && BEAMLET_ONLY in options;
    if (tracer?.isInTrace) pending.trace(tracer.start(describe(owner, target)));
    if (target instanceof Tuple) pending.sendToGlobal(target.elements[1], copyTerm(request));
    else pending.send(target, request);
    return pending.as(options?.reply);
  } catch (error) {
    if (pending === undefined) return Promise.reject(error);
    pending.reject(relativeTo(request, error));
    return pending.promise;
  }
}
