// A stream of frames through Framer, Router and the Inboxes of two schedulers.

import { pour } from "../../../src/base/pour.ts";
import { Directory } from "../../../src/connection/directory.ts";
import { GroupObligations } from "../../../src/connection/group_obligations.ts";
import { Router } from "../../../src/connection/router.ts";
import { ConnectionError } from "../../../src/protocol/errors.ts";
import { featuresOf, OFFERED } from "../../../src/protocol/flags.ts";
import { FrameDecoder } from "../../../src/protocol/frame_decoder.ts";
import { Framer } from "../../../src/protocol/framer.ts";
import { atomFromUtf8 } from "../../../src/term/internal.ts";
import { atom, DecodeError, Pid } from "../../../src/term/mod.ts";
import { DEFAULT_LIMITS } from "../../support/limits.ts";
import type { Target } from "../child.ts";
import { signalsTo, spoiltFrames, streamOf } from "../frame_seeds.ts";
import { mutate, pieces } from "../mutate.ts";
import { ODD_TERMS, sampleTerms } from "../seeds.ts";

export function start(seed: number): Target {
  const signals = sampleTerms(seed).slice(0, 40)
    .flatMap((body, i) => signalsTo(new Pid(atom("node@fuzz"), 5, i % 2, 9), "name", "m", body));
  const directories = [new Directory(), new Directory()];
  directories[1].addGroup(1);
  return {
    feed(random) {
      let outcome = "waiting";
      const links = [];
      const linkTo = (scheduler: number) =>
        links[scheduler === 1 ? 1 : 0] ??= ((inbox) => ({
          obligations: new GroupObligations(),
          sendFrames: (bytes, start, end) => inbox.read(bytes, start, end),
          send: (_, slot, name) => inbox.cache.slots[slot] = atomFromUtf8(name, 0, name.length),
        }))(new FrameDecoder(DEFAULT_LIMITS, featuresOf(OFFERED), () => outcome = "delivered"));
      const router = new Router({ linkTo, ticked() {} }, random.pick(directories), DEFAULT_LIMITS);
      let failure: unknown;
      const framer = new Framer({
        frames: (bytes, start, end) => router.route(bytes, start, end),
        congested() {},
        ended: (error) => failure = error,
      }, DEFAULT_LIMITS);
      framer.startStreaming();
      const frames = spoiltFrames(random, signals, ODD_TERMS);
      // The fragments of one message may have another's between them.
      if (random.oneIn(3)) frames.splice(1, 0, ...spoiltFrames(random, signals, ODD_TERMS));
      const stream = random.oneIn(6) ? mutate(random, streamOf(frames)) : streamOf(frames);
      for (const piece of pieces(random, stream)) if (!failure) pour(framer, piece);
      if (failure === undefined) return outcome;
      if (failure instanceof ConnectionError || failure instanceof DecodeError) return "refused";
      throw failure;
    },
  };
}
