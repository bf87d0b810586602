import { setTimeout as delay } from "node:timers/promises";
import type { Node } from "../../mod.ts";

/** Node options with which `choke` needs little time and memory. */
export const NARROW = { limits: { mailboxBytes: 2 ** 20, queuedBytes: 2 ** 20 } };

/**
 * Floods a process that takes nothing, until `to` no longer reads from `from` and a send there throws.
 * Gives the function that ends this.
 */
export async function choke(from: Node, to: Node): Promise<() => void> {
  const freed = Promise.withResolvers<void>();
  const sink = to.spawn(() => freed.promise);
  const hasRoom = () => {
    try {
      from.send(sink, new Uint8Array(50_000));
      return true;
    } catch (error) {
      if (/limits\.queuedBytes/.test(String(error))) return false;
      throw error;
    }
  };
  while (hasRoom()) {
    while (hasRoom());
    await delay(100);
  }
  return freed.resolve;
}
