// The context of a call is never part of its message, which a process could pass on to a BEAM. In an
// isolate it waits here, under the call's reference, until the call is served or leaves. Between
// schedulers and Beamlet nodes it is the control message's trace token, which older nodes skip.
// An isolate with no tracer keeps contexts too, so that a trace survives its routers and pools.

import { Kind, type Outgoing, type Signal } from "../../protocol/signal.ts";
import { fieldsOf } from "../../term/internal.ts";
import { encodedSize, ImproperList, type Pid, Ref, Tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import { type Carrier, MAX_CARRIER } from "./tracer.ts";

// Nobody takes the context of a call that is lost, or that a plain `receive` answers. So contexts are
// kept in two generations of this many, and the older is dropped when the newer is full.
const GENERATION = 8192;
const NEW_TRACE: Carrier = [];

let [newer, older] = [new Map<string, Carrier>(), new Map<string, Carrier>()];
let kept = 0;

function keyOf({ node, creation, words }: Ref): string {
  return `${words} ${creation} ${node.name}`;
}

/** Keeps the context of the call or the rpc that has this reference. */
export function keepCarrier(ref: Ref, carrier: Carrier): void {
  if (newer.size === GENERATION) [newer, older] = [new Map(), newer];
  newer.set(keyOf(ref), carrier);
  kept = newer.size + older.size;
}

function take(ref: Ref | undefined): Carrier | undefined {
  if (ref === undefined) return undefined;
  const key = keyOf(ref);
  const carrier = newer.get(key) ?? older.get(key);
  if (newer.delete(key) || older.delete(key)) kept--;
  return carrier;
}

/**
 * The context in which `server` serves a request, given its reference or its tag. Without one, a
 * request from another node begins a trace, and one from this node is not traced.
 */
export function takeCarrier(tag: unknown, caller: Pid, server: Pid): Carrier | undefined {
  const carrier = kept > 0 ? take(refIn(tag)) : undefined;
  return carrier ?? (caller.node === server.node ? undefined : NEW_TRACE);
}

function refIn(tag: unknown): Ref | undefined {
  const ref = tag instanceof ImproperList ? tag.tail : tag;
  return ref instanceof Ref ? ref : undefined;
}

/** The reference of a signal that is a call or a spawn request. */
function requestOf({ kind, ref, body }: Outgoing): Ref | undefined {
  if (kind === Kind.spawnRequest) return ref;
  if (kind !== Kind.message || !(body instanceof Tuple)) return undefined;
  const [tag, from] = body.elements;
  return tag === ATOMS.$gen_call && from instanceof Tuple ? refIn(fieldsOf(from, 2)[1]) : undefined;
}

/** A signal that leaves for Beamlet's own kind of peer, with its context as the token. */
export function withToken(signal: Outgoing): Outgoing {
  const token = kept > 0 ? take(requestOf(signal)) : undefined;
  return token === undefined ? signal : { ...signal, token };
}

/** Drops the context of a signal that leaves for any other kind of node. */
export function withoutToken(signal: Outgoing): Outgoing {
  if (kept > 0) take(requestOf(signal));
  return signal;
}

/** Keeps the context that a signal from a peer has brought. */
export function keepToken(signal: Signal, token: Carrier): void {
  const ref = requestOf(signal);
  if (ref !== undefined && encodedSize(token) <= MAX_CARRIER) keepCarrier(ref, token);
}
