import { QueueFullError } from "../errors.ts";

/** How a mailbox stands, as its senders know it. */
export const Pressure = {
  none: 0,
  /** `room` waits. */
  high: 1,
  /** `send` throws. */
  full: 2,
} as const;

/** The error for a message to a process whose mailbox is full. */
export function mailboxFull(who: string): QueueFullError {
  return new QueueFullError(
    `Cannot send to ${who}: its mailbox holds more than limits.queuedBytes`,
  );
}
