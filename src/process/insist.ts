import type { Proc } from "./process.ts";
import type { Address, Process } from "./types.ts";

/**
 * Sends one message with `Proc.insists` set, for a process that also runs users' code, whose own sends
 * must still be refused. It throws for what is no term, or is too large.
 */
export function sendUnbounded(self: Process, to: Address, body: unknown): void {
  const sender = self as Proc;
  const before = sender.insists;
  sender.insists = true;
  try {
    sender.send(to, body);
  } finally {
    sender.insists = before;
  }
}
