// The three kinds of stage. Each is a gen_server, as in GenStage.

import { checkFunction, checkLimit, checkOptions, oneOf } from "../base/check.ts";
import { genServer } from "../otp/gen_server/gen_server.ts";
import { checkSchemaTable } from "../process/rpc/typed.ts";
import type { Behaviour } from "../process/types.ts";
import type { Term } from "../term/mod.ts";
import { Core, type Kind, type Options } from "./core.ts";
import { dispatcherOf } from "./dispatchers.ts";
import { type Request, toRequests } from "./protocol.ts";
import type { ConsumerOptions, ProducerConsumerOptions, ProducerOptions } from "./types.ts";

const COMMON = [
  ...["init", "handleSubscribe", "handleCancel", "handleCall", "handleCast", "handleInfo"],
  ...["terminate", "schemas"],
];
const OUTPUT = ["dispatcher", "maxBuffered", "bufferKeep", "handleDiscard"];
const INPUT = ["subscribeTo", "handleEvents"];

/** Describes a stage that emits events as its consumers ask for them. */
export function producer<State = undefined, Out = unknown>(
  options: ProducerOptions<State, Out>,
): Behaviour {
  checkOptions("producer", options, [...COMMON, ...OUTPUT, "demand", "handleDemand"]);
  return stage("producer", options as Options, ["out"]);
}

/** Describes a stage that asks producers for events, and handles them. */
export function consumer<State = undefined, In = Term>(
  options: ConsumerOptions<State, In>,
): Behaviour {
  checkOptions("consumer", options, [...COMMON, ...INPUT]);
  return stage("consumer", options as Options, ["in"]);
}

/** Describes a stage that turns its producers' events into events for its consumers. */
export function producerConsumer<State = undefined, In = Term, Out = unknown>(
  options: ProducerConsumerOptions<State, In, Out>,
): Behaviour {
  checkOptions("producerConsumer", options, [...COMMON, ...INPUT, ...OUTPUT]);
  return stage("producer_consumer", options as Options, ["in", "out"]);
}

function stage(kind: Kind, options: Options, sides: string[]): Behaviour {
  const { schemas = {}, subscribeTo = [] } = options;
  for (const [name, value] of Object.entries(options)) {
    if (/^(init|handle|terminate)/.test(name)) checkFunction(`The ${name} of a stage`, value);
  }
  if (kind !== "producer" && !options.handleEvents) {
    throw new TypeError(`Cannot make a ${kind}: it has no handleEvents`);
  }
  checkSchemaTable(schemas, sides);
  checkLimit("maxBuffered", options.maxBuffered, 0);
  oneOf("The bufferKeep", options.bufferKeep, ["first", "last"]);
  oneOf("The demand mode", options.demand, ["forward", "accumulate"]);
  dispatcherOf(options.dispatcher);
  return serve(kind, options, toRequests(subscribeTo));
}

/** The behaviour of a stage whose options have been checked. */
export function serve(kind: Kind, options: Options, requests: Request[]): Behaviour {
  return {
    run(self, startup): unknown {
      const core = new Core(kind, options, self);
      return genServer<unknown>({
        init: () => core.init(requests),
        handleCall: (request, server) => core.enter(server).call(request, server),
        handleCast: (request, server) => core.enter(server).cast(request),
        handleInfo: (message, server) => core.enter(server).info(message),
        terminate: (reason) => options.terminate?.(reason, core.context),
      }).run(self, startup);
    },
  };
}
