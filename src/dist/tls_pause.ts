// A paused TLS socket of Deno's goes on reading the stream under it, and keeps all that it decrypts.
// So that stream is paused along with it. For TCP that takes an undocumented handle.

import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";

interface Handle {
  readStart(): unknown;
  readStop(): unknown;
}

/** Makes `pause` and `resume` of a TLS socket reach the stream that it was put on. */
export function passPausesOn(secured: TLSSocket, plain: Duplex): void {
  const handle = (plain as { _handle?: Handle })._handle;
  let stopped = false;
  // The events can come late, so it is the state that counts.
  const follow = (): void => {
    if (secured.destroyed || stopped === secured.isPaused()) return;
    stopped = !stopped;
    if (handle?.readStop) stopped ? handle.readStop() : handle.readStart();
    else stopped ? plain.pause() : plain.resume();
  };
  secured.on("pause", follow).on("resume", follow);
}
