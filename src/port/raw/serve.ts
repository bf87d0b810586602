// Answers `{Name, Args...}` with `{ok, Result}` or `{error, Reason}`. Requests carry no tag, so each
// gets exactly one answer, in order, whatever goes wrong.

import { TooLarge } from "../../net/packets.ts";
import { ATOMS } from "../../process/atoms.ts";
import { ErlangError } from "../../process/errors.ts";
import { exitReasonOf, jsError } from "../../process/exception.ts";
import { runCall, type ServedCall } from "../../process/rpc/current_call.ts";
import type { Functions } from "../../process/rpc/functions.ts";
import { routeUncaughtErrors } from "../../process/scope.ts";
import { relativeTo, toAtom } from "../../term/internal.ts";
import { atom, DecodeError, type Term, Tuple, tuple } from "../../term/mod.ts";

const [OK, BAD_REQUEST, TOO_LARGE] = ["ok", "bad_request", "too_large"].map((name) => atom(name));

/** What requests come from and answers go to. */
interface Channel {
  receive(): Promise<Term | undefined>;
  send(value: unknown): void;
  readonly closed: Promise<void>;
}

/** Answers requests one at a time, until there are no more. */
export async function serveRequests(channel: Channel, functions: Functions): Promise<void> {
  routeUncaughtErrors();
  // A request does not say whose it is, so only the port's end shows that nobody waits.
  let isClosed = false;
  let watched: ServedCall | undefined;
  const check = (): void => void (isClosed && watched?.abandon("the port has closed"));
  channel.closed.then(() => {
    isClosed = true;
    check();
  });
  const server = {
    watch(call: ServedCall): undefined {
      watched = call;
      check();
    },
    log: (error: unknown) => console.error("A request is over, but its code failed:", error),
  };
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
    let result: unknown;
    try {
      result = await runCall(undefined, server, () => apply(functions, request));
      channel.send(tuple(OK, result));
    } catch (error) {
      refuse(channel, relativeTo(result, error));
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
