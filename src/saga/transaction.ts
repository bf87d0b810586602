import { checkDuration, checkOptions, show } from "../process/options.ts";
import type { Process, Sender } from "../process/types.ts";
import { Coordinator, type Settings } from "./coordinator.ts";
import type { Outcome, Transaction, TransactionOptions } from "./types.ts";

/** Checks options and fills in the defaults. */
export function settingsOf(options: TransactionOptions): Settings {
  checkOptions("transaction", options, [
    "timeout",
    "signal",
    "maxHops",
    "twoPhase",
    "settleTimeout",
  ]);
  const { timeout = 60_000, maxHops = 32, twoPhase = false, settleTimeout = 5000 } = options;
  const { signal } = options;
  checkDuration("The timeout of a transaction", timeout);
  checkDuration("The settleTimeout of a transaction", settleTimeout);
  if (!Number.isInteger(maxHops) || maxHops < 1) {
    throw new TypeError(`maxHops must be an integer of 1 or more, not ${show(maxHops)}`);
  }
  if (typeof twoPhase !== "boolean") {
    throw new TypeError(`twoPhase must be true or false, not ${show(twoPhase)}`);
  }
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw new TypeError(`The signal of a transaction must be an AbortSignal, not ${show(signal)}`);
  }
  return { timeout, maxHops, twoPhase, settleTimeout, signal };
}

/**
 * Runs a transaction from a node or a process. It commits when `body` has returned and every step has
 * finished. It resolves once the steps have committed or been compensated, and rejects only if it
 * cannot begin. If `sender` is a process, its exit cancels the transaction.
 */
export async function transaction<Value>(
  sender: Sender,
  body: (transaction: Transaction) => Value | Promise<Value>,
  options: TransactionOptions = {},
): Promise<Outcome<Value>> {
  if (typeof sender?.start !== "function") {
    throw new TypeError(`Cannot start a transaction: ${show(sender)} is no node and no process`);
  }
  if (typeof body !== "function") {
    throw new TypeError(`The body of a transaction must be a function, not ${show(body)}`);
  }
  const settings = settingsOf(options);
  const { promise, resolve } = Promise.withResolvers<Outcome<unknown>>();
  // It is not linked: it must outlive its starter, to compensate.
  await sender.start(async (self) => {
    const outcome = new Coordinator(self, settings).run(body, (sender as Partial<Process>).pid);
    resolve(outcome);
    await outcome;
  });
  return await promise as Outcome<Value>;
}
