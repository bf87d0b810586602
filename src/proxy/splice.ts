// What a relay does with a tunnel: it joins the leg from the node before to a leg or a socket onward.
// It reads only as fast as it can write, so it holds no more than a window in each direction.

import { atMost, SHUTDOWN_TIME } from "../base/deadline.ts";
import { messageOf } from "../base/values.ts";
import { writeAll } from "../epmd/wire.ts";
import type { TransportConnection } from "../node/net_kernel/transport.ts";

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

/**
 * A socket as a side, until `signal` aborts. Its own streams would close both directions with the first,
 * and a reset could then cost the peer our last bytes. `lost` begins the message of its errors.
 */
export function sideOf(socket: Deno.TcpConn, lost: string, signal: AbortSignal): Side {
  let open = true;
  const end = (): void => {
    if (open) socket.close();
    open = false;
    signal.removeEventListener("abort", end);
  };
  const explain = (error: unknown): never => {
    throw new Error(`${lost} (${messageOf(error)})`);
  };
  socket.setNoDelay(true);
  signal.addEventListener("abort", end);
  const buffer = new Uint8Array(64 * 1024);
  return {
    end,
    readable: new ReadableStream({
      async pull(controller): Promise<void> {
        const count = await socket.read(buffer).catch(explain);
        if (count === null) controller.close();
        else controller.enqueue(buffer.slice(0, count));
      },
    }),
    writable: new WritableStream({
      write: (bytes) => writeAll(socket, bytes),
      close: () => socket.closeWrite(),
      abort: end,
    }),
  };
}
