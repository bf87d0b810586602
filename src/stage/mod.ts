/**
 * Stages that exchange events on demand, on the protocol of Elixir's GenStage.
 *
 * ```ts
 * import { startNode } from "@beamlet/node";
 * import { fromIterable, toIterable } from "@beamlet/node/stage";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * const numbers = await node.start(fromIterable([1, 2, 3]));
 * for await (const number of toIterable(node, numbers)) console.log(number);
 * ```
 *
 * @module
 */

import "../platform/supported.ts";

export { type StageClient, stageClient, type StageSubscribeOptions } from "./client.ts";
export { fromIterable, type IterableOptions, toIterable } from "./iterable.ts";
export { consumer, producer, producerConsumer } from "./stage.ts";
export type {
  Cancellation,
  ConsumerOptions,
  DemandMode,
  Dispatched,
  Dispatcher,
  Emitted,
  OutputOptions,
  ProducerConsumerOptions,
  ProducerOptions,
  StageCallbacks,
  StageContext,
  SubscribeOptions,
  SubscribeTo,
  Subscription,
} from "./types.ts";
