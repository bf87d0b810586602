// Turns a control message into a signal. Old and new forms are both accepted whatever was agreed,
// since a BEAM writes the old ones for signals that it queued during the handshake.

import { type Decoder, toAtom } from "../term/internal.ts";
import { type Atom, Pid, Ref, type Term, Tuple } from "../term/mod.ts";
import { malformed } from "./errors.ts";
import { Altact, Op } from "./ops.ts";
import { Kind, type Signal } from "./signal.ts";

/** Stands for the body of a signal until the payload after the control message has been read. */
export const PAYLOAD_FOLLOWS: Term = [];

// The size of each control tuple, by its operation.
const ARITY = new Uint8Array(Op.ALTACT_SIG_SEND + 1);
for (
  const [arity, ops] of [
    [1, [Op.NODE_LINK]],
    [3, [Op.LINK, Op.SEND, Op.UNLINK, Op.GROUP_LEADER, Op.SEND_SENDER, Op.ALIAS_SEND]],
    [3, [Op.PAYLOAD_EXIT, Op.PAYLOAD_EXIT2]],
    [4, [Op.EXIT, Op.REG_SEND, Op.EXIT2, Op.SEND_TT, Op.MONITOR_P, Op.DEMONITOR_P]],
    [4, [Op.SEND_SENDER_TT, Op.PAYLOAD_EXIT_TT, Op.PAYLOAD_EXIT2_TT, Op.PAYLOAD_MONITOR_P_EXIT]],
    [4, [Op.ALIAS_SEND_TT, Op.UNLINK_ID, Op.UNLINK_ID_ACK, Op.ALTACT_SIG_SEND]],
    [5, [Op.EXIT_TT, Op.REG_SEND_TT, Op.EXIT2_TT, Op.MONITOR_P_EXIT, Op.SPAWN_REPLY]],
    [6, [Op.SPAWN_REQUEST, Op.SPAWN_REPLY_TT]],
    [7, [Op.SPAWN_REQUEST_TT]],
  ] as const
) for (const op of ops) ARITY[op] = arity;

/** Reads a control tuple. It is undefined for one that asks for nothing, and throws for a bad one. */
export function readControl(decoder: Decoder): Signal | undefined {
  const arity = decoder.tupleHeader();
  const op = arity > 0 ? decoder.term() : undefined;
  if (typeof op !== "number" || !ARITY[op]) throw malformed("an unknown control message");
  if (op === Op.ALTACT_SIG_SEND ? arity < ARITY[op] : arity !== ARITY[op]) {
    throw malformed(`control message ${op} with ${arity} elements, not ${ARITY[op]}`);
  }
  if (op === Op.NODE_LINK) return undefined;
  const a = decoder.term();
  const b = decoder.term();
  const c = arity > 3 ? decoder.term() : null;
  const d = arity > 4 ? decoder.term() : null;
  const e = arity > 5 ? decoder.term() : null;
  const f = arity > 6 ? decoder.term() : null;
  for (let rest = arity - 7; rest > 0; rest--) decoder.term();

  switch (op) {
    case Op.SEND:
    case Op.SEND_TT:
      return message(undefined, pid(b));
    case Op.SEND_SENDER:
      return message(pid(a), pid(b));
    case Op.SEND_SENDER_TT:
      return traced(message(pid(a), pid(b)), c);
    case Op.REG_SEND:
      return message(pid(a), name(c));
    case Op.REG_SEND_TT:
      return traced(message(pid(a), name(c)), d);
    case Op.ALIAS_SEND:
      return message(pid(a), ref(b));
    case Op.ALIAS_SEND_TT:
      return traced(message(pid(a), ref(b)), c);
    case Op.MONITOR_P:
      return { kind: Kind.monitor, from: pid(a), to: pidOrName(b), ref: ref(c), body: undefined };
    case Op.DEMONITOR_P:
      return { kind: Kind.demonitor, from: pid(a), to: pidOrName(b), ref: ref(c), body: undefined };
    case Op.MONITOR_P_EXIT:
    case Op.PAYLOAD_MONITOR_P_EXIT: {
      const body = op === Op.MONITOR_P_EXIT ? d : PAYLOAD_FOLLOWS;
      return { kind: Kind.down, from: pidOrName(a), to: pid(b), ref: ref(c), body };
    }
    case Op.LINK:
      return { kind: Kind.link, from: pid(a), to: pid(b), ref: undefined, body: undefined };
    case Op.GROUP_LEADER:
      return { kind: Kind.groupLeader, from: pid(a), to: pid(b), ref: undefined, body: undefined };
    case Op.UNLINK:
      return { kind: Kind.unlink, from: pid(a), to: pid(b), ref: undefined, body: 0 };
    case Op.UNLINK_ID:
      return { kind: Kind.unlink, from: pid(b), to: pid(c), ref: undefined, body: unlinkId(a) };
    case Op.UNLINK_ID_ACK:
      return { kind: Kind.unlinkAck, from: pid(b), to: pid(c), ref: undefined, body: unlinkId(a) };
    case Op.EXIT:
    case Op.EXIT_TT:
      return exit(Kind.exit, a, b, op === Op.EXIT ? c : d);
    case Op.EXIT2:
    case Op.EXIT2_TT:
      return exit(Kind.exit2, a, b, op === Op.EXIT2 ? c : d);
    case Op.PAYLOAD_EXIT:
    case Op.PAYLOAD_EXIT_TT:
      return exit(Kind.exit, a, b, PAYLOAD_FOLLOWS);
    case Op.PAYLOAD_EXIT2:
    case Op.PAYLOAD_EXIT2_TT:
      return exit(Kind.exit2, a, b, PAYLOAD_FOLLOWS);
    case Op.SPAWN_REQUEST:
      return spawnRequest(a, b, c, d, e);
    case Op.SPAWN_REQUEST_TT:
      return traced(spawnRequest(a, b, c, d, e), f);
    case Op.SPAWN_REPLY:
    case Op.SPAWN_REPLY_TT:
      return { kind: Kind.spawnReply, from: pidOrName(d), to: pid(b), ref: ref(a), body: bits(c) };
    default:
      return altact(bits(a), b, c);
  }
}

function message(from: Pid | undefined, to: Pid | Atom | Ref): Signal {
  return { kind: Kind.message, from, to, ref: undefined, body: PAYLOAD_FOLLOWS };
}

// Beamlet's token is a list. That of a BEAM's `seq_trace` is a tuple, and means nothing here.
function traced(signal: Signal, token: Term): Signal {
  return Array.isArray(token) ? { ...signal, token } : signal;
}

function exit(kind: typeof Kind["exit" | "exit2"], from: Term, to: Term, body: Term): Signal {
  return { kind, from: pid(from), to: pid(to), ref: undefined, body } as Signal;
}

function altact(flags: number, from: Term, to: Term): Signal {
  const target = flags & Altact.alias ? ref(to) : pidOrName(to);
  if (flags & Altact.exit) {
    if (!(target instanceof Pid || target instanceof Ref)) throw malformed("an exit to a name");
    return { kind: Kind.exit2, from: pid(from), to: target, ref: undefined, body: PAYLOAD_FOLLOWS };
  }
  return message(from instanceof Pid ? from : undefined, target);
}

function spawnRequest(id: Term, from: Term, leader: Term, mfa: Term, options: Term): Signal {
  if (!(mfa instanceof Tuple) || mfa.elements.length !== 3 || !Array.isArray(options)) {
    throw malformed("a bad spawn request");
  }
  const [module, fun] = mfa.elements;
  const body = { module: name(module), function: name(fun), args: [], options };
  return { kind: Kind.spawnRequest, from: pid(from), to: pid(leader), ref: ref(id), body };
}

function pid(term: Term): Pid {
  if (term instanceof Pid) return term;
  throw malformed("a control message that lacks a pid");
}

function ref(term: Term): Ref {
  if (term instanceof Ref) return term;
  throw malformed("a control message that lacks a reference");
}

function name(term: Term): Atom {
  const atom = toAtom(term);
  if (atom) return atom;
  throw malformed("a control message that lacks a name");
}

function pidOrName(term: Term): Pid | Atom {
  return term instanceof Pid ? term : name(term);
}

function unlinkId(term: Term): number | bigint {
  if ((typeof term === "bigint" || Number.isInteger(term)) && (term as number) > 0) {
    return term as number | bigint;
  }
  throw malformed("a bad unlink id");
}

function bits(term: Term): number {
  if (typeof term === "bigint") return Number(term & 0xffn);
  if (Number.isInteger(term)) return (term as number) & 0xff;
  throw malformed("a control message that lacks its flags");
}
