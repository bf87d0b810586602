// What a relay does with a tunnel: it joins the leg from the node before to a leg or a socket onward.
// It reads only as fast as it can write, so it holds no more than a window in each direction.

import { atMost, SHUTDOWN_TIME } from "../base/deadline.ts";
import { messageOf } from "../base/values.ts";
import { streamsOf } from "../net/streams.ts";
import type { TransportConnection } from "../node/net_kernel/transport.ts";
import { closeQuietly, type TcpConnection } from "../platform/tcp.ts";

/** A connection on one side of a relay. */
export interface Side extends TransportConnection {
  /** Ends it at once. */
  end(): void;
}

/** Passes bytes both ways. `ended` settles once `before` has ended, for whatever reason. */
export async function splice(before: Side, onward: Side, ended: Promise<void>): Promise<void> {
  // A side that takes no more may still have last bytes to give.
  const options = { preventCancel: true };
  const passed = Promise.allSettled([
    before.readable.pipeTo(onward.writable, options),
    onward.readable.pipeTo(before.writable, options),
  ]);
  await Promise.race([passed, ended.catch(() => {})]);
  await atMost(SHUTDOWN_TIME, passed);
  before.end();
  onward.end();
}

/** A socket as a side, until `signal` aborts. `lost` begins the message of its errors. */
export function sideOf(socket: TcpConnection, lost: string, signal: AbortSignal): Side {
  const end = (): void => {
    closeQuietly(socket);
    signal.removeEventListener("abort", end);
  };
  signal.addEventListener("abort", end);
  return { end, ...streamsOf(socket, (error) => new Error(`${lost} (${messageOf(error)})`)) };
}
