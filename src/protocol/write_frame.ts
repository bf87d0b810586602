// Turns a signal into a frame, in the newest form that the peer has agreed to.

import { AtomRefs, type Encoder } from "../term/internal.ts";
import { atom, Pid, Ref, tuple } from "../term/mod.ts";
import type { Features } from "./flags.ts";
import { Altact, Op, Tag } from "./ops.ts";
import { Kind, type Outgoing, type SignalOf } from "./signal.ts";

const UNUSED = atom("");
const SMALL_INTEGER = 97;

// A BEAM looks up every atom that is written out, under a lock. In a list of maps that is most of
// its work, so a header names those that recur.
const refs = new AtomRefs();

/**
 * Appends a signal's frame, with its length. It returns the size of the payload, or 0 if there is
 * none. If the body cannot be encoded it throws and appends nothing.
 */
export function writeFrame(out: Encoder, signal: Outgoing, features: Features): number {
  const start = out.length;
  out.writesRecords = features.records;
  try {
    out.u32(0);
    if (features.headers) {
      out.u16(Tag.VERSION << 8 | Tag.HEADER);
      out.u8(0);
    } else out.u16(Tag.PASS_THROUGH << 8 | Tag.VERSION);
    let payloadSize = 0;
    if (writeControl(out, signal, features)) {
      const payloadStart = out.length;
      const payload = signal.kind === Kind.spawnRequest ? signal.body.args : signal.body;
      if (features.headers) {
        refs.reset();
        out.term(payload, refs);
        payloadSize = out.length - payloadStart;
        if (refs.atoms.length > 0) out.expand(start + 6, refs.section());
      } else {
        out.u8(Tag.VERSION);
        out.term(payload);
        payloadSize = out.length - payloadStart - 1;
      }
    }
    out.patchU32(start, out.length - start - 4);
    return payloadSize;
  } catch (error) {
    out.length = start;
    throw error;
  }
}

function open(out: Encoder, arity: number, op: number): void {
  out.tupleHeader(arity);
  out.u16(SMALL_INTEGER << 8 | op);
}

function control(out: Encoder, op: number, ...fields: unknown[]): void {
  open(out, fields.length + 1, op);
  for (const field of fields) out.term(field);
}

function writeControl(out: Encoder, signal: Outgoing, features: Features): boolean {
  const { from, to, ref } = signal;
  switch (signal.kind) {
    case Kind.message:
      writeSend(out, signal, features);
      return true;
    case Kind.monitor:
    case Kind.demonitor:
      open(out, 4, signal.kind === Kind.monitor ? Op.MONITOR_P : Op.DEMONITOR_P);
      out.pid(signal.from);
      out.term(to);
      out.ref(signal.ref);
      return false;
    case Kind.down:
      if (features.exitPayload) control(out, Op.PAYLOAD_MONITOR_P_EXIT, from, to, ref);
      else control(out, Op.MONITOR_P_EXIT, from, to, ref, signal.body);
      return features.exitPayload;
    case Kind.link:
    case Kind.groupLeader:
      control(out, signal.kind === Kind.link ? Op.LINK : Op.GROUP_LEADER, from, to);
      return false;
    case Kind.unlink:
      if (features.unlinkId) control(out, Op.UNLINK_ID, signal.body, from, to);
      else control(out, Op.UNLINK, from, to);
      return false;
    case Kind.unlinkAck:
      control(out, Op.UNLINK_ID_ACK, signal.body, from, to);
      return false;
    case Kind.exit:
    case Kind.exit2: {
      const linked = signal.kind === Kind.exit;
      if (features.exitPayload) control(out, linked ? Op.PAYLOAD_EXIT : Op.PAYLOAD_EXIT2, from, to);
      else control(out, linked ? Op.EXIT : Op.EXIT2, from, to, signal.body);
      return features.exitPayload;
    }
    case Kind.spawnRequest: {
      const { module, function: fun, args, options } = signal.body;
      const mfa = tuple(module, fun, args.length);
      if (signal.token === undefined) control(out, Op.SPAWN_REQUEST, ref, from, to, mfa, options);
      else control(out, Op.SPAWN_REQUEST_TT, ref, from, to, mfa, options, signal.token);
      return true;
    }
    case Kind.spawnReply:
      control(out, Op.SPAWN_REPLY, ref, to, signal.body, from);
      return false;
  }
}

function writeSend(out: Encoder, signal: SignalOf<"message", unknown>, features: Features): void {
  const { to, token } = signal;
  // Only a message from a peer can lack a sender.
  const from = signal.from!;
  if (token !== undefined) {
    if (to instanceof Ref) control(out, Op.ALIAS_SEND_TT, from, to, token);
    else if (to instanceof Pid) control(out, Op.SEND_SENDER_TT, from, to, token);
    else control(out, Op.REG_SEND_TT, from, UNUSED, to, token);
  } else if (to instanceof Ref) {
    if (!features.alias) return control(out, Op.ALTACT_SIG_SEND, Altact.alias, from, to);
    open(out, 3, Op.ALIAS_SEND);
    out.pid(from);
    out.ref(to);
  } else if (to instanceof Pid) {
    open(out, 3, features.sendSender ? Op.SEND_SENDER : Op.SEND);
    if (features.sendSender) out.pid(from);
    else out.atom(UNUSED);
    out.pid(to);
  } else {
    open(out, 4, Op.REG_SEND);
    out.pid(from);
    out.atom(UNUSED);
    out.atom(to);
  }
}
