import type { Peers } from "../process/peer/peers.ts";
import type { NodeEvent } from "../process/types.ts";

/** The events of a node from now until `closed`. They wait until they are read. */
export function nodeEvents(peers: Peers, closed: Promise<void>): AsyncIterableIterator<NodeEvent> {
  let observer: (event: NodeEvent) => void;
  const reader = new ReadableStream<NodeEvent>({
    start(controller): void {
      peers.observers.add(observer = (event) => controller.enqueue(event));
      const end = (): unknown => peers.observers.delete(observer) && controller.close();
      closed.then(end, end);
    },
    cancel: () => void peers.observers.delete(observer),
  }).getReader();
  // The stream's own iterator would make `return` wait behind a `next` that has no event yet.
  const events: AsyncIterableIterator<NodeEvent> = {
    next: () => reader.read() as Promise<IteratorResult<NodeEvent>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
    [Symbol.asyncIterator]: () => events,
  };
  return events;
}
