import {
  checkDuration,
  checkFunction,
  checkInteger,
  checkOption,
  checkOptions,
  show,
} from "../base/check.ts";
import type { Process, Sender } from "../process/types.ts";
import { checkSignal } from "../process/wait/wait.ts";
import { Coordinator, type Settings } from "./coordinator.ts";
import type { Outcome, Transaction, TransactionOptions } from "./types.ts";

/** Checks options and fills in the defaults. */
export function settingsOf(options: TransactionOptions): Settings {
  const known = ["timeout", "signal", "maxHops", "twoPhase", "settleTimeout"];
  checkOptions("transaction", options, known);
  const { timeout = 60_000, maxHops = 32, twoPhase = false, settleTimeout = 5000 } = options;
  const { signal } = options;
  checkDuration("The timeout of a transaction", timeout);
  checkDuration("The settleTimeout of a transaction", settleTimeout);
  checkInteger("maxHops", maxHops, 1);
  checkOption(typeof twoPhase === "boolean", "twoPhase", "a boolean", twoPhase);
  checkSignal("a transaction", signal);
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
  checkFunction("The body of a transaction", body, true);
  const settings = settingsOf(options);
  const { promise, resolve } = Promise.withResolvers<Outcome<unknown>>();
  // The coordinator is not linked: it must outlive its starter, to compensate.
  await sender.start(async (self) => {
    const outcome = new Coordinator(self, settings).run(body, (sender as Partial<Process>).pid);
    resolve(outcome);
    await outcome;
  });
  return await promise as Outcome<Value>;
}
