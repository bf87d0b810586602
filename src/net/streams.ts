import { closeQuietly, type TcpConnection } from "../platform/tcp.ts";

/** Writes all of `bytes`. */
export async function writeAll(conn: TcpConnection, bytes: Uint8Array): Promise<void> {
  for (let sent = 0; sent < bytes.length;) sent += await conn.write(bytes.subarray(sent));
}

/**
 * A connection as web streams. The end of one leaves the other open, since a reset could else cost
 * the peer our last bytes. `explain` makes the error of a read that fails.
 */
export function streamsOf(
  conn: TcpConnection,
  explain = (error: unknown): unknown => error,
): { readable: ReadableStream<Uint8Array>; writable: WritableStream<Uint8Array> } {
  const buffer = new Uint8Array(64 * 1024);
  conn.setNoDelay(true);
  return {
    readable: new ReadableStream({
      async pull(controller): Promise<void> {
        const count = await conn.read(buffer).catch((error) => Promise.reject(explain(error)));
        if (count === null) controller.close();
        else controller.enqueue(buffer.slice(0, count));
      },
      cancel: () => closeQuietly(conn),
    }),
    writable: new WritableStream({
      write: (bytes) => writeAll(conn, bytes),
      close: () => conn.closeWrite(),
      abort: () => closeQuietly(conn),
    }),
  };
}
