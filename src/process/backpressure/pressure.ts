/** How a mailbox stands, as its senders know it. */
export const Pressure = {
  none: 0,
  /** `room` waits. */
  high: 1,
  /** `send` throws. */
  full: 2,
} as const;

/** A message is refused because of `limits.queuedBytes`, and not for any fault of its own. */
export class NoRoom extends RangeError {}

/** The error for a message to a process whose mailbox is full. */
export function mailboxFull(who: string): NoRoom {
  return new NoRoom(`Cannot send to ${who}: its mailbox holds more than limits.queuedBytes`);
}
