// The user's state, and the table of sessions that makes a repeated command take effect once. Both
// are a function of the log alone, so the table's bound comes from the log too.

import { isInstance, isThenable } from "../base/values.ts";
import { ATOMS } from "../process/atoms.ts";
import { ErlangError } from "../process/errors.ts";
import { jsError } from "../process/exception.ts";
import { decodeWithin, relativeTo, WIDEST_LIMITS } from "../term/internal.ts";
import {
  atom,
  encode,
  type Schema,
  schema as s,
  type Term,
  type Tuple,
  tuple,
} from "../term/mod.ts";
import { type Entry, Kind } from "./log.ts";
import type { RaftMachine } from "./types.ts";

/** A state machine of any types. */
export type AnyMachine = RaftMachine<unknown, unknown, unknown, unknown, unknown>;

/** The session of a command that has none. */
export const NO_SESSION = 0;

const IMAGE = s.tuple(s.list(s.tuple(s.integer, s.integer, s.bytes)), s.term);

/** `{ok, Value}`, encoded. */
export function success(value: unknown): Uint8Array {
  try {
    return encode(tuple(ATOMS.ok, value));
  } catch (error) {
    throw relativeTo(value, error);
  }
}

/** `{error, Reason}`, encoded. */
export function failure(reason: string): Uint8Array {
  return encode(tuple(ATOMS.error, atom(reason)));
}

/** The data of a `command` entry. */
export function encodeCommand(session: number, serial: number, command: unknown): Uint8Array {
  return encode(tuple(session, serial, command));
}

/** Applies entries, and gives encoded replies. */
export class Machine {
  readonly #user: AnyMachine;
  #state: unknown;
  /** The latest command of each session, the least recently used first. */
  #sessions = new Map<number, { serial: number; reply: Uint8Array }>();

  constructor(user: AnyMachine) {
    this.#user = user;
    this.#state = user.init();
  }

  /** Applies a committed entry. It never throws because of the user's code. */
  apply(index: number, { kind, data }: Entry): Uint8Array | undefined {
    if (kind === Kind.members) return undefined;
    if (kind === Kind.session) return this.#open(index, read(data) as number);
    const [id, serial, command] = (read(data) as Tuple<[number, number, Term]>).elements;
    if (id === NO_SESSION) return this.#run(index, command);
    const session = this.#sessions.get(id);
    if (!session) return failure("session_expired");
    if (serial < session.serial) return failure("superseded");
    this.#sessions.delete(id);
    this.#sessions.set(id, session);
    if (serial > session.serial) {
      session.serial = serial;
      session.reply = this.#run(index, command);
    }
    return session.reply;
  }

  /** Answers an encoded query. */
  query(data: Uint8Array): Uint8Array {
    const { query, answer } = this.#user.schemas;
    const context = { state: this.#state };
    return attempt(read(data), query, answer, (value) => this.#user.query(value, context));
  }

  /** The data of a snapshot. It throws if the state does not fit its schema. */
  save(): Uint8Array {
    const sessions = [...this.#sessions].map(([id, { serial, reply }]) => tuple(id, serial, reply));
    return encode(tuple(sessions, this.#user.schemas.state.toTerm(this.#state)));
  }

  /** Takes the state in a snapshot's data. */
  restore(data: Uint8Array): void {
    const [sessions, state] = IMAGE.fromTerm(read(data));
    this.#state = this.#user.schemas.state.fromTerm(state);
    this.#sessions = new Map(sessions.map(([id, serial, reply]) => [id, { serial, reply }]));
  }

  #open(index: number, limit: number): Uint8Array {
    this.#sessions.set(index, { serial: 0, reply: new Uint8Array() });
    for (const id of this.#sessions.keys()) {
      if (this.#sessions.size <= limit) break;
      this.#sessions.delete(id);
    }
    return success(index);
  }

  #run(index: number, term: Term): Uint8Array {
    const { command, reply } = this.#user.schemas;
    const context = { state: this.#state, index };
    const result = attempt(term, command, reply, (value) => this.#user.apply(value, context));
    this.#state = context.state;
    return result;
  }
}

// A state may outgrow the limits on one message, and the limit on new atoms would make a committed
// entry fail on some members and not on others.
function read(data: Uint8Array): Term {
  return decodeWithin(data, WIDEST_LIMITS);
}

// The entry is committed whatever the user's code makes of it. Were an exception to end the member,
// it would end every member, and again at each restart.
function attempt(
  term: Term,
  input: Schema<unknown> | undefined,
  output: Schema<unknown> | undefined,
  run: (value: unknown) => unknown,
): Uint8Array {
  try {
    const result = run(input ? input.fromTerm(term) : term);
    if (isThenable(result)) {
      Promise.resolve(result).catch(() => {});
      throw new TypeError("Cannot wait for a promise: apply and query must be synchronous");
    }
    return success(output ? output.toTerm(result) : result);
  } catch (error) {
    const reason = isInstance(error, ErlangError) ? error.reason : jsError(error);
    return encode(tuple(ATOMS.error, tuple(atom("raised"), reason)));
  }
}
