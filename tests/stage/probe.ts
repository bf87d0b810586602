// A stage that tells its owner of every callback. It is also the module of a group.

import { atom, type Pid, type Term, type Tuple, tuple } from "../../mod.ts";
import { consumer, producer, producerConsumer } from "../../src/stage/mod.ts";

const OPTIONS = {
  producer: {},
  keep_last: { maxBuffered: 3 },
  keep_first: { maxBuffered: 3, bufferKeep: "first" },
  accumulate: { demand: "accumulate" },
  broadcast: { dispatcher: "broadcast" },
  phash: { dispatcher: { type: "partition", partitions: 2 } },
  parity: {
    dispatcher: {
      type: "partition",
      partitions: [atom("even"), atom("odd")],
      hash: (n) => n % 10 === 0 ? undefined : atom(n % 2 ? "odd" : "even"),
    },
  },
};

export function probe(kind: Term, owner: Pid) {
  const report = ({ self }, tag: string, ...rest) => self.send(owner, tuple(atom(tag), ...rest));
  const common = {
    handleSubscribe(subscription, context) {
      context.state = subscription;
      if (subscription.options.manual) return "manual";
    },
    handleCancel: (_, { kind, reason }, context) =>
      report(context, "cancelled", atom(kind), reason),
    handleCast({ elements: [tag, value] }: Tuple, { emit, state }) {
      if (tag === atom("emit")) emit(value);
      else state.ask(value);
    },
    handleInfo: (message, context) => report(context, "info", message),
  };
  // Each number makes as many events as its remainder by 3.
  const handleEvents = (events, context) => {
    report(context, "handled", tuple(...events));
    return events.flatMap((n) => Array(n % 3).fill(n));
  };
  if (kind === atom("consumer")) return consumer({ ...common, handleEvents });
  if (kind === atom("both")) return producerConsumer({ ...common, handleEvents });
  return producer({
    ...common,
    ...OPTIONS[kind.name],
    handleDemand: (demand, context) => report(context, "demand", demand),
    handleDiscard: (events, context) => report(context, "discarded", events.length),
  });
}
