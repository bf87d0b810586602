// The two pipes that `open_port` gives a program: descriptors 0 and 1, or 3 and 4 under
// `nouse_stdio`. A `node:net` socket adopts one with no permission, and reads it on the event loop's
// own thread, in a fraction of the time that `Deno.stdin.read` takes.

import { Socket, type SocketConstructorOpts } from "node:net";
import process from "node:process";
import { pour } from "../base/pour.ts";
import { codeOf } from "../base/values.ts";
import { ADOPTS_PIPES } from "../platform/runtime.ts";
import { writeDescriptor } from "../platform/stdout.ts";

/** What the input is read into. */
export interface PipeSink {
  /** Where the next bytes go. */
  space(): Uint8Array;
  /** That many bytes have come. */
  filled(count: number): void;
  /** The BEAM has closed the port, or a pipe has failed. Called at most once. */
  ended(error?: unknown): void;
}

/** The open pipes of a port. */
export interface Pipes {
  /** Writes all of `bytes`, which the caller may then reuse. Once the BEAM has gone, does nothing. */
  write(bytes: Uint8Array): void;
  /** Stops reading, so that the BEAM's writes wait. */
  pause(): void;
  /** Reads again. */
  resume(): void;
  /** Stops reading for good, and resolves once all that was written has left. */
  close(): Promise<void>;
}

/** Opens descriptors 0 and 1, or else 3 and 4. */
export function openPipes(stdio: boolean, sink: PipeSink): Pipes {
  let ended = false;
  const end = (error?: unknown): void => {
    if (ended) return;
    ended = true;
    input.destroy();
    sink.ended(codeOf(error) === "EPIPE" ? undefined : error);
  };
  const output = stdio ? undefined : adopt(4, { readable: false, writable: true }).on("error", end);
  const input = stdio && !ADOPTS_PIPES ? readStdin(sink) : adopt(stdio ? 0 : 3, {
    readable: true,
    writable: false,
    onread: {
      buffer: () => sink.space(),
      callback: (count: number) => (sink.filled(count), true),
    },
  });
  input.on("error", end).on("end", end).resume();
  return {
    write(bytes: Uint8Array): void {
      if (output) return void (output.writable && output.write(bytes.slice()));
      try {
        // At once, so nothing is unsent at an exit. A BEAM always reads its ports, so it is brief.
        writeDescriptor(1, bytes);
      } catch (error) {
        end(error);
      }
    },
    pause: () => void input.pause(),
    resume: () => void input.resume(),
    async close(): Promise<void> {
      ended = true;
      input.destroy();
      if (output?.writable) await new Promise((done) => output.write(new Uint8Array(), done));
      output?.destroy();
    },
  };
}

function readStdin(sink: PipeSink): Socket {
  return process.stdin.on("data", (bytes: Uint8Array) => pour(sink, bytes));
}

function adopt(fd: number, options: object): Socket {
  try {
    return new Socket({ fd, ...options } as SocketConstructorOpts);
  } catch (cause) {
    const how = fd < 3 ? "open_port" : "open_port and nouse_stdio";
    const problem = `descriptor ${fd} is not a pipe; start this program with ${how}`;
    throw new Error(`Cannot open the port: ${problem}`, { cause });
  }
}
