import { checkCallbacks, checkOptions, show } from "../base/check.ts";
import { genServer, type ServerContext } from "../otp/gen_server/gen_server.ts";
import { runInWorker } from "../otp/pool/worker_call.ts";
import { ATOMS } from "../process/atoms.ts";
import type { Behaviour, Process } from "../process/types.ts";
import { type Term, tuple } from "../term/mod.ts";
import { requestOf, responseToTerm, statusResponse, type WireRequest } from "./wire.ts";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"] as const;

/** Answers a request. An exception ends the worker, and the client gets 500. */
export type WebCallback<State> = (
  request: Request,
  context: ServerContext<State>,
) => Response | Promise<Response>;

/** The callbacks of a web worker. A method that has none gets 405. */
export interface WebCallbacks<State> {
  /** Makes the first state. `start` resolves when it has. */
  init?(context: { readonly self: Process }): State | Promise<State>;
  /** Answers GET. */
  GET?: WebCallback<State>;
  /** Answers POST. */
  POST?: WebCallback<State>;
  /** Answers PUT. */
  PUT?: WebCallback<State>;
  /** Answers PATCH. */
  PATCH?: WebCallback<State>;
  /** Answers DELETE. */
  DELETE?: WebCallback<State>;
  /** Answers HEAD. */
  HEAD?: WebCallback<State>;
  /** Answers OPTIONS. */
  OPTIONS?: WebCallback<State>;
  /** Handles a message that is no request. Without it, they are dropped. */
  handleInfo?(message: Term, context: ServerContext<State>): unknown;
  /** Runs when the worker stops, as a genServer's does. */
  terminate?(reason: Term, context: ServerContext<State>): unknown;
}

/** Describes a gen_server that answers the requests of a `webHandler`, one at a time. */
export function webWorker<State = undefined>(callbacks: WebCallbacks<State>): Behaviour {
  checkOptions("webWorker", callbacks, ["init", ...METHODS, "handleInfo", "terminate"]);
  checkCallbacks("a webWorker", callbacks);
  const allowed = METHODS.filter((method) => callbacks[method]);

  async function respond(wire: WireRequest, context: ServerContext<State>): Promise<Response> {
    const method = allowed.find((method) => method === wire.method);
    if (method === undefined) return statusResponse(405, { allow: allowed.join(", ") });
    const hasBody = method !== "GET" && method !== "HEAD" && wire.body.length > 0;
    const init = { method, headers: wire.headers, body: hasBody ? wire.body : null };
    let request: Request;
    try {
      request = new Request(wire.url, init);
    } catch {
      // A client's bad Host header must not end the worker.
      return statusResponse(400);
    }
    const response = await callbacks[method]!(request, context);
    if (response instanceof Response) return response;
    throw new TypeError(`The ${method} of a webWorker must give a Response, not ${show(response)}`);
  }

  const { init, handleInfo, terminate } = callbacks;
  return genServer<State>({
    init,
    handleInfo,
    terminate,
    async handleCall(call, context): Promise<unknown> {
      const wire = requestOf(call);
      if (wire === undefined) return tuple(ATOMS.error, ATOMS.badarg);
      const { pid } = context.from;
      const answer = async (): Promise<unknown> => responseToTerm(await respond(wire, context));
      const describe = (): string => `A ${wire.method} request`;
      return await runInWorker(context.self, { caller: pid, waiter: pid, describe }, answer);
    },
  });
}
