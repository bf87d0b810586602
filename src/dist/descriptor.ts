// A socket cannot be posted to a worker, but its descriptor can be duplicated and adopted there.
// This rests on a method that Deno does not document, so every use of it is in this file.

import { type OnReadOpts, Socket, type SocketConstructorOpts } from "node:net";

interface WithHandle {
  _handle?: { fdForIpc?: () => number };
}

/** A second descriptor of a socket that has not been read from, or undefined if Deno gives none. */
export function duplicateDescriptor(socket: Socket): number | undefined {
  const descriptor = (socket as WithHandle)._handle?.fdForIpc?.();
  return descriptor !== undefined && descriptor >= 0 ? descriptor : undefined;
}

/** The socket for such a descriptor, which it then owns. */
export function adoptDescriptor(fd: number, onread?: OnReadOpts): Socket {
  return new Socket({ fd, readable: true, writable: true, onread } as SocketConstructorOpts);
}
