// A socket cannot be posted to a worker, but its descriptor can be duplicated and adopted there.
// This rests on methods that Deno does not document, so every use of them is in this file.

import { type OnReadOpts, type Server, Socket, type SocketConstructorOpts } from "node:net";
import process from "node:process";
import { IS_DENO } from "../platform/runtime.ts";
import { outOfDescriptors } from "./pending_sockets.ts";

const BACKLOG = 511;

interface WithHandle {
  _handle?: { fdForIpc?: () => number; listen?: (backlog: number) => number };
}

/** A second descriptor of a socket, or undefined if the runtime gives none, as all but Deno do. */
export function duplicateDescriptor(socket: Socket): number | undefined {
  const descriptor = (socket as WithHandle)._handle?.fdForIpc?.();
  if (descriptor === undefined || descriptor >= 0) return descriptor;
  if (process.platform !== "win32") outOfDescriptors();
  return undefined;
}

/** Has a server accept again. Deno's stops for good, without a word, once an accept has failed. */
export function resumeAccepting(server: Server): void {
  if (IS_DENO) (server as WithHandle)._handle?.listen?.(BACKLOG);
}

/** The socket for such a descriptor, which it then owns. */
export function adoptDescriptor(fd: number, onread?: OnReadOpts, readable = true): Socket {
  return new Socket({ fd, readable, writable: true, onread } as SocketConstructorOpts);
}

// A descriptor on its way to a worker belongs to no socket, so the worker's death would leave it open
// for good. Whichever side first sets its mark owns it, and it is never closed twice.

/** A descriptor and its mark. It can be passed by `postMessage`. */
export interface HandedDescriptor {
  descriptor: number;
  mark: SharedArrayBuffer;
}

/** Readies a descriptor for a worker. */
export function hand(descriptor: number): HandedDescriptor {
  return { descriptor, mark: new SharedArrayBuffer(4) };
}

/** Whether the descriptor is now the caller's. */
export function take({ mark }: HandedDescriptor): boolean {
  return Atomics.exchange(new Int32Array(mark), 0, 1) === 0;
}

/** Closes the descriptor, unless the worker took it. */
export function takeBack(handed: HandedDescriptor): void {
  if (take(handed)) adoptDescriptor(handed.descriptor).on("error", () => {}).destroy();
}
