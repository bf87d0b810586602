// Answers `{Name, Args...}` with `{ok, Result}` or `{error, Reason}`. Requests carry no tag, so each
// gets exactly one answer, in order, whatever goes wrong.

import { TooLarge } from "../net/packets.ts";
import { ATOMS } from "../process/atoms.ts";
import { ErlangError } from "../process/errors.ts";
import { exitReasonOf, jsError } from "../process/exception.ts";
import type { Functions } from "../process/rpc/functions.ts";
import { toAtom } from "../term/internal.ts";
import { atom, DecodeError, type Term, Tuple, tuple } from "../term/mod.ts";

const [OK, BAD_REQUEST, TOO_LARGE] = ["ok", "bad_request", "too_large"].map((name) => atom(name));

/** What requests come from and answers go to. */
interface Channel {
  receive(): Promise<Term | undefined>;
  send(value: unknown): void;
}

/** Answers requests one at a time, until there are no more. */
export async function serveRequests(channel: Channel, functions: Functions): Promise<void> {
  for (;;) {
    let request: Term | undefined;
    try {
      request = await channel.receive();
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      refuse(channel, error);
      continue;
    }
    if (request === undefined) return;
    try {
      channel.send(tuple(OK, await apply(functions, request)));
    } catch (error) {
      refuse(channel, error);
    }
  }
}

function apply(functions: Functions, request: Term): unknown {
  const [head, ...args] = request instanceof Tuple ? request.elements : [request];
  const name = head === undefined ? undefined : toAtom(head)?.name;
  if (name === undefined) throw new ErlangError(BAD_REQUEST);
  const fun = functions.get(name);
  if (fun && (fun.arity ?? args.length) === args.length) return fun.run(args);
  throw new ErlangError(tuple(ATOMS.undef, head, args.length));
}

function refuse(channel: Channel, error: unknown): void {
  if (error instanceof TooLarge) {
    return channel.send(tuple(ATOMS.error, tuple(TOO_LARGE, error.size)));
  }
  try {
    channel.send(tuple(ATOMS.error, exitReasonOf(error)));
  } catch (failure) {
    if (!(failure instanceof TooLarge)) throw failure;
    // A small packet may still hold the message without its stack trace.
    const shorter = !(error instanceof ErlangError);
    refuse(channel, shorter ? new ErlangError(tuple<Term[]>(jsError(error), [])) : failure);
  }
}
