// The `Deno.serve` side: it bounds a request, calls a worker, and turns failures into statuses.

import { Buffer } from "node:buffer";
import { checkDuration, checkLimit, checkOptions, show } from "../base/check.ts";
import { within } from "../base/deadline.ts";
import { INTERRUPTED } from "../otp/pool/interruptible.ts";
import { OVERLOAD } from "../otp/pool/pool.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief, CallError, ErlangError } from "../process/errors.ts";
import type { Address, Sender } from "../process/types.ts";
import { elementsOf, fieldsOf } from "../term/internal.ts";
import type { Term } from "../term/mod.ts";
import { requestToTerm, responseOf, statusResponse } from "./wire.ts";

/** Options of `webHandler`. */
export interface WebHandlerOptions {
  /** How long the body may take to come (408), and then the response (504). 30000 ms by default. */
  timeout?: number;
  /** The most bytes in the body of a request (413). 1 MiB by default. */
  maxBodySize?: number;
  /** The most requests under way at once (503). 1024 by default. */
  maxPending?: number;
}

/**
 * Makes a handler for `Deno.serve` that calls a `webWorker`, or a pool of them, with each request.
 * A crash gives 500, overload or a missing process 503, a timeout 504, and too large a body 413.
 */
export function webHandler(
  sender: Sender,
  to: Address,
  options: WebHandlerOptions = {},
): (request: Request) => Promise<Response> {
  if (typeof sender?.call !== "function") {
    throw new TypeError(`webHandler needs a node or a process, not ${show(sender)}`);
  }
  checkOptions("webHandler", options, ["timeout", "maxBodySize", "maxPending"]);
  const { timeout = 30_000, maxBodySize = 1024 * 1024, maxPending = 1024 } = options;
  checkDuration("The option timeout", timeout);
  checkLimit("maxBodySize", maxBodySize, 0);
  checkLimit("maxPending", maxPending, 1);
  let pending = 0;

  function failed(
    request: Request,
    reason: Term | undefined,
    error: unknown,
    why = error,
  ): Response {
    const status = statusFor(reason);
    if (status === 500) {
      // The query is left out, since it may hold secrets.
      sender.logger.error(`Cannot answer ${request.method} ${request.url.split("?")[0]}: ${why}`, {
        kind: "message",
        error,
      });
    }
    return statusResponse(status);
  }

  return async (request) => {
    if (pending >= maxPending) return statusResponse(503);
    pending++;
    try {
      const body = await readBody(request, maxBodySize, timeout);
      if (typeof body === "number") return statusResponse(body);
      const reply = await sender.call(to, requestToTerm(request, body), { timeout });
      // A pool wraps its worker's reply in `{ok, Reply}`.
      const [tag = ATOMS.ok, value = reply] = fieldsOf(reply, 2);
      return tag === ATOMS.ok
        ? responseOf(value)
        : failed(request, value, new ErlangError(reply), brief(reply));
    } catch (error) {
      return failed(request, error instanceof CallError ? error.reason : undefined, error);
    } finally {
      pending--;
    }
  };
}

function statusFor(reason: Term | undefined): number {
  if (reason === ATOMS.timeout || reason === INTERRUPTED) return 504;
  if (elementsOf(reason)[0] === ATOMS.nodedown) return 503;
  return reason === OVERLOAD || reason === ATOMS.noproc || reason === ATOMS.shutdown ? 503 : 500;
}

/** The body, or the status that refuses it. It reads no further than the chunk that is too much. */
async function readBody(
  request: Request,
  limit: number,
  timeout: number,
): Promise<Uint8Array | number> {
  if (Number(request.headers.get("content-length")) > limit) return 413;
  if (request.body === null) return new Uint8Array();
  const reader = request.body.getReader();
  const read = async (): Promise<Uint8Array | number> => {
    const chunks: Uint8Array[] = [];
    for (let size = 0;;) {
      const { done, value } = await reader.read();
      if (done) return Buffer.concat(chunks, size);
      if ((size += value.length) > limit) return 413;
      chunks.push(value);
    }
  };
  // A read fails when the client breaks off.
  const body = await within(read().catch(() => 400), timeout) ?? 408;
  if (typeof body === "number") reader.cancel().catch(() => {});
  return body;
}
