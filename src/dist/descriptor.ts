// A socket cannot be posted to a worker, but its descriptor can be duplicated and adopted there.
// This rests on methods that Deno does not document, so every use of them is in this file.

import { type OnReadOpts, type Server, Socket, type SocketConstructorOpts } from "node:net";
import { Lobby } from "../epmd/lobby.ts";

const BACKLOG = 511;

interface WithHandle {
  _handle?: { fdForIpc?: () => number; listen?: (backlog: number) => number };
}

/** A second descriptor of a socket that has not been read from, or undefined if Deno gives none. */
export function duplicateDescriptor(socket: Socket): number | undefined {
  const descriptor = (socket as WithHandle)._handle?.fdForIpc?.();
  if (descriptor === undefined || descriptor >= 0) return descriptor;
  if (Deno.build.os !== "windows") Lobby.outOfDescriptors();
  return undefined;
}

/** Has a server accept again. Deno's stops for good, without a word, once an accept has failed. */
export function resumeAccepting(server: Server): void {
  (server as WithHandle)._handle?.listen?.(BACKLOG);
}

/** The socket for such a descriptor, which it then owns. */
export function adoptDescriptor(fd: number, onread?: OnReadOpts): Socket {
  return new Socket({ fd, readable: true, writable: true, onread } as SocketConstructorOpts);
}
