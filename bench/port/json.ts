// The usual alternative to terms: one line of JSON for each call, with binaries in base64. It reads
// and writes through the same pipes as Beamlet's ports, so that only the format differs.

import { Buffer } from "node:buffer";
import { openPipes } from "../../src/net/pipes.ts";
import { echo } from "./echo.ts";

const NEWLINE = 10;
const functions: Record<string, (value: unknown) => unknown> = { echo };
const buffer = Buffer.alloc(4 * 1024 * 1024);
let held = 0;

function answer(line: string): string {
  const { id, call, value, bytes } = JSON.parse(line);
  if (bytes === undefined) return JSON.stringify({ id, value: functions[call](value) });
  const result = functions[call](Buffer.from(bytes, "base64")) as Buffer;
  return JSON.stringify({ id, bytes: result.toString("base64") });
}

const pipes = openPipes(true, {
  space: () => buffer.subarray(held),
  filled(count: number): void {
    // One call is made at a time, so a line ends where a read does.
    if (buffer[(held += count) - 1] !== NEWLINE) return;
    const line = buffer.toString("utf8", 0, held);
    held = 0;
    pipes.write(buffer.subarray(0, buffer.write(`${answer(line)}\n`)));
  },
  ended(error?: unknown): void {
    if (error) throw error;
  },
});
