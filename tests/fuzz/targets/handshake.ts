// Both sides of the handshake, from the bytes of the stream on. The peer knows the cookie, and
// spoils one of its frames. Nobody may be let in whose digest was spoilt.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { pour } from "../../../src/base/pour.ts";
import { Setup } from "../../../src/connection/setup.ts";
import { ConnectionError } from "../../../src/protocol/errors.ts";
import { Flag } from "../../../src/protocol/flags.ts";
import { accept, digest, initiate, type Status } from "../../../src/protocol/handshake.ts";
import { DEFAULT_LIMITS } from "../../support/limits.ts";
import type { Target } from "../child.ts";
import { ascii, COOKIE, flagBytes, FLAGS, hello, proof } from "../live_node.ts";
import { join, mutate, pieces, type Random, sized, uint } from "../mutate.ts";
import { PEER } from "../seeds.ts";

const STATUSES: Status[] = ["ok", "ok", "ok", "ok_simultaneous", "alive", "nok", "not_allowed"];
const OFFER = join(ascii("N"), flagBytes(FLAGS), uint(5, 4), uint(7, 4), sized(ascii(PEER), 2));
const NAMED = join(ascii("snamed:"), sized(ascii("given@fuzz"), 2), uint(9, 4));
const OTHERS = [OFFER, NAMED, hello(PEER), ascii("sok"), Uint8Array.of(22, 3, 1)];

/** Runs one side against a peer that sends `opening`, and then what `answer` gives for each frame. */
async function shake(
  random: Random,
  side: (setup: Setup) => Promise<unknown>,
  opening: Uint8Array[],
  answer: (frame: Uint8Array) => { frames: Uint8Array[]; isProof?: boolean },
): Promise<string> {
  const lengthSize = random.oneIn(4) ? 4 : 2;
  const setup = new Setup(DEFAULT_LIMITS, lengthSize === 4);
  let untilSpoilt = random.below(3), proved = false;
  const send = (frames: Uint8Array[], isProof = false) => {
    for (const frame of frames) {
      let bytes = sized(frame, lengthSize);
      if (untilSpoilt-- === 0) {
        const whole = random.oneIn(3);
        bytes = mutate(random, whole ? bytes : frame, OTHERS);
        if (!whole) bytes = sized(bytes, lengthSize);
      }
      proved ||= isProof && Buffer.from(bytes).includes(Buffer.from(frame.subarray(-16)));
      for (const piece of pieces(random, bytes)) pour(setup.framer, piece);
    }
  };
  const write = (bytes: Uint8Array) => {
    const { frames, isProof } = answer(bytes.subarray(lengthSize));
    return send(frames, isProof), true;
  };
  await setup.open(() => ({ stream: { write, setPaused() {}, end() {}, destroy() {} } }));
  // A side that waits for the rest of a frame sees the peer close.
  const closing = setImmediate(() => setup.framer.ended());
  try {
    send(opening);
    if (await side(setup) === undefined) return "gave way";
    assert(proved, "a peer got in without the digest");
    return "connected";
  } catch (error) {
    if (error instanceof ConnectionError) return error.code;
    throw error;
  } finally {
    clearImmediate(closing);
    setup.abort(undefined);
  }
}

function accepting(random: Random): Promise<string> {
  const self = { name: "node@fuzz", creation: 9, flags: FLAGS };
  const node = { status: () => Promise.resolve(random.pick(STATUSES)), proved: async () => {} };
  const first = random.oneIn(5) ? hello("fuzz", FLAGS | Flag.NAME_ME) : hello(PEER);
  return shake(random, (setup) => accept(setup, self, () => COOKIE, node), [first], (frame) => {
    if (frame[0] === OFFER[0]) return { frames: [proof(frame)], isProof: true };
    return { frames: ascii("salive").every((c, i) => c === frame[i]) ? [ascii("strue")] : [] };
  });
}

function dialling(random: Random): Promise<string> {
  const named = random.oneIn(5);
  const self = { name: "node@fuzz", creation: 9, flags: named ? FLAGS | Flag.NAME_ME : FLAGS };
  const wanted = () => Promise.resolve(!random.oneIn(4));
  return shake(random, (setup) => initiate(setup, self, COOKIE, PEER, wanted), [], (frame) => {
    if (frame[0] === OFFER[0]) {
      return { frames: [named ? NAMED : ascii(`s${random.pick(STATUSES)}`), OFFER] };
    }
    if (frame[0] !== ascii("r")[0]) return { frames: [] };
    const ack = join(ascii("a"), digest(COOKIE, Buffer.from(frame).readUInt32BE(1)));
    return { frames: [ack], isProof: true };
  });
}

export function start(): Target {
  return {
    feed: async (random) =>
      random.oneIn(2) ? `in: ${await accepting(random)}` : `out: ${await dialling(random)}`,
  };
}
