// HTTP as terms. A request is the call `{http_request, Method, Url, Headers, Body}`, and its reply is
// `{http_response, Status, Headers, Body}`. Headers are `[{Name, Value}]`, and all text is binaries.

import { STATUS_CODES } from "node:http";
import { brief } from "../process/errors.ts";
import { fieldsOf } from "../term/internal.ts";
import { atom, iolistToBytes, type Term, type Tuple, tuple } from "../term/mod.ts";

const REQUEST = atom("http_request");
const RESPONSE = atom("http_response");
const decoder = new TextDecoder();

/** A request as it travels. */
export interface WireRequest {
  method: string;
  url: string;
  headers: [string, string][];
  body: Uint8Array<ArrayBuffer>;
}

/** A response that says no more than its status. */
export function statusResponse(status: number, headers?: HeadersInit): Response {
  return new Response(`${STATUS_CODES[status]}\n`, { status, headers });
}

function headersToTerm(headers: Headers): unknown {
  return [...headers].map(([name, value]) => tuple(name, value));
}

function headersOf(term: Term): [string, string][] | undefined {
  const isHeader = (header: Term): boolean =>
    fieldsOf(header, 2).filter((part) => part instanceof Uint8Array).length === 2;
  if (!Array.isArray(term) || !term.every(isHeader)) return undefined;
  return (term as Tuple[]).map(({ elements: [name, value] }) => [textOf(name), textOf(value)]);
}

function textOf(binary: Term): string {
  return decoder.decode(binary as Uint8Array);
}

/** The call for a request whose body has been read. */
export function requestToTerm(request: Request, body: Uint8Array): unknown {
  return tuple(REQUEST, request.method, request.url, headersToTerm(request.headers), body);
}

/** The request in a call, if it is one. */
export function requestOf(term: Term): WireRequest | undefined {
  const [tag, method, url, list, body] = fieldsOf(term, 5);
  const headers = headersOf(list);
  const binaries = [method, url, body].every((part) => part instanceof Uint8Array);
  if (tag !== REQUEST || !headers || !binaries) return undefined;
  return { method: textOf(method), url: textOf(url), headers, body: body as WireRequest["body"] };
}

/** The reply for a response, once all of its body has come. */
export async function responseToTerm(response: Response): Promise<unknown> {
  return tuple(RESPONSE, response.status, headersToTerm(response.headers), await response.bytes());
}

/** The response in a reply. It throws if there is none. */
export function responseOf(term: Term): Response {
  const [tag, status, list, iodata] = fieldsOf(term, 4);
  const headers = headersOf(list);
  if (tag !== RESPONSE || typeof status !== "number" || !headers) {
    throw new TypeError(`the reply ${brief(term)} is not {http_response, Status, Headers, Body}`);
  }
  const body = iolistToBytes(iodata) as Uint8Array<ArrayBuffer>;
  // Some statuses, such as 204, refuse even an empty body.
  return new Response(body.length > 0 ? body : null, { status, headers });
}
