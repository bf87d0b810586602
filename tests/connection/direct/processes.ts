import { genServer, tuple } from "../../../mod.ts";
import { DirectWriter } from "../../../src/connection/direct/direct_writer.ts";

// Counts this isolate's direct writes, so that a test knows that it has tried them.
let direct = 0;
const writers = new Set<DirectWriter>();
const { write } = DirectWriter.prototype;
DirectWriter.prototype.write = function (...args) {
  writers.add(this);
  return write.apply(this, args) && ++direct > 0;
};

let closed = 0;
const { close } = DirectWriter.prototype;
DirectWriter.prototype.close = function () {
  closed++;
  close.call(this);
};

/** Answers `{From, N, Size}` with `{self(), N, Bytes}`. A call asks how its writes have gone. */
export const answerer = () =>
  genServer({
    init: () => 0,
    handleInfo(message, context) {
      if (message.name === "block") {
        return Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000);
      }
      const [from, n, size] = message.elements;
      context.self.send(from, tuple(context.self.pid, context.state = n, new Uint8Array(size)));
    },
    handleCall: ({ name }, { state: last }) =>
      ({ direct, last, closed, writing: writers.values().some((writer) => writer.isWriting) })[
        name
      ],
  });
