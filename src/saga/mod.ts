/**
 * Sagas: transactions whose steps run on processes across nodes, and are compensated in reverse order
 * if one fails. With two-phase commit, no step commits while another cancels.
 *
 * ```ts
 * import type { Node } from "@beamlet/node";
 * import { participant, transaction } from "@beamlet/node/saga";
 *
 * export async function book(node: Node): Promise<boolean> {
 *   const flights = await node.start(participant({
 *     run: () => console.log("booked"),
 *     compensate: () => console.log("refunded"),
 *   }));
 *   const outcome = await transaction(node, async ({ step }) => {
 *     await step(flights, "OSL");
 *     await step({ name: "hotels", node: "app@127.0.0.1" }, "Oslo");
 *   });
 *   return outcome.status === "committed";
 * }
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { participant } from "./participant.ts";
export { transaction } from "./transaction.ts";
export type {
  Outcome,
  ParticipantCallbacks,
  RunContext,
  StepContext,
  StepOptions,
  Transaction,
  TransactionOptions,
  Unsettled,
} from "./types.ts";
