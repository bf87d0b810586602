// Frames as a peer writes them: every control message, in every framing.

import { deflateSync } from "node:zlib";
import { atom, encode, type Pid, Ref, type Term, term, type Tuple } from "../../src/term/mod.ts";
import { join, mutate, mutateTerm, type Random, sized, uint } from "./mutate.ts";
import { PEER_PID as from, PEER_REF as ref } from "./seeds.ts";

/** A control message, and its payload if it has one. */
export type Signal = [control: Term, payload?: Term];

/** Every kind of signal to a process, with this payload. */
export function signalsTo(to: Pid, name: string, module: string, body: Term): Signal[] {
  const [alias, named, m] = [new Ref(to.node, to.creation, [1, 1, to.serial]), name, module]
    .map((each) => typeof each === "string" ? atom(each) : each);
  const spawn = (mfa: Term) => term`{29, ${ref}, ${from}, ${from}, ${mfa}, [monitor, link]}`;
  const all = term`[
    {{1, ${from}, ${to}}}, {{2, '', ${to}}, ${body}}, {{3, ${from}, ${to}, ${body}}},
    {{4, ${from}, ${to}}}, {{5}}, {{6, ${from}, '', ${named}}, ${body}}, {{7, ${from}, ${to}}},
    {{8, ${from}, ${to}, ${body}}}, {{12, '', ${to}, token}, ${body}},
    {{13, ${from}, ${to}, token, why}}, {{16, ${from}, '', ${named}, token}, ${body}},
    {{18, ${from}, ${to}, token, why}}, {{19, ${from}, ${to}, ${ref}}},
    {{19, ${from}, ${named}, ${ref}}}, {{20, ${from}, ${to}, ${ref}}},
    {{21, ${from}, ${to}, ${alias}, why}}, {{22, ${from}, ${to}}, ${body}},
    {{23, ${from}, ${to}, token}, ${body}}, {{24, ${from}, ${to}}, ${body}},
    {{25, ${from}, ${to}, token}, ${body}}, {{26, ${from}, ${to}}, ${body}},
    {{27, ${from}, ${to}, token}, ${body}}, {{28, ${from}, ${to}, ${alias}}, ${body}},
    {${spawn(term`{erpc, execute_call, 4}`)}, [${ref}, ${m}, same, [${body}]]},
    {${spawn(term`{erpc, execute_cast, 3}`)}, [${m}, same, [${body}]]},
    {${spawn(term`{${m}, same, 1}`)}, [${body}]},
    {{30, ${ref}, ${from}, ${from}, {${m}, same, 0}, [], token}, []},
    {{31, ${alias}, ${to}, 3, ${from}}}, {{32, ${alias}, ${to}, 0, badopt, token}},
    {{33, ${from}, ${alias}}, ${body}}, {{34, ${from}, ${alias}, token}, ${body}},
    {{35, 9, ${from}, ${to}}}, {{36, 9, ${from}, ${to}}}, {{37, 4, ${from}, ${alias}}, ${body}},
    {{37, 16, ${from}, ${to}}, ${body}}
  ]` as Tuple[];
  return all.map(({ elements }) => elements as Signal);
}

const bare = (value: Term) => encode(value).subarray(1);

/** A signal as one frame with a header, without its length. */
export function plainFrame([control, payload]: Signal): Uint8Array {
  return join([131, 68, 0], bare(control), payload === undefined ? [] : bare(payload));
}

/** A fragment, without its length. */
export function fragment(first: boolean, sequence: number, left: number, bytes: ArrayLike<number>) {
  return join([131, first ? 69 : 70], uint(sequence, 8), uint(left, 8), bytes);
}

/** The frames of a signal, without their lengths, in one of the ways that there are to write it. */
function framesOf(random: Random, [control, payload]: Signal): Uint8Array[] {
  let body = payload === undefined ? new Uint8Array() : bare(payload);
  if (body.length > 0 && random.oneIn(12)) {
    body = join([80], uint(body.length, 4), deflateSync(body));
  }
  const way = random.below(4);
  if (way === 0) return [join([112], encode(control), body.length > 0 ? [131] : [], body)];
  let header = [0];
  if (random.oneIn(2)) {
    // A new entry, which a second reference then uses.
    const slot = random.below(256);
    header = [2, 0x08, 0, slot, 2, 111, 97 + random.below(26), slot];
    if (body.length > 0 && random.oneIn(4)) body = Uint8Array.of(104, 2, 82, 0, 82, 1);
  }
  const start = join(header, bare(control));
  if (way < 3) return [join([131, 68], start, body)];
  const sequence = random.below(2 ** 32), cut = random.below(body.length + 1);
  return [
    fragment(true, sequence, 3, join(start, body.subarray(0, cut))),
    fragment(false, sequence, 2, body.subarray(cut, cut + 5)),
    fragment(false, sequence, 1, body.subarray(cut + 5)),
  ];
}

/** The frames of a signal with a fault in its terms, in a frame's bytes, or in their order. */
export function spoiltFrames(
  random: Random,
  signals: Signal[],
  odd: readonly Term[],
): Uint8Array[] {
  const signal: Signal = [...random.pick(signals)];
  const kind = random.below(8);
  if (kind < 3) {
    const part = random.below(signal.length);
    signal[part] = mutateTerm(random, signal[part]!, odd);
  }
  const frames = framesOf(random, signal);
  const at = random.below(frames.length);
  if (kind === 3) frames.splice(at, random.below(2), random.pick([...frames, new Uint8Array()]));
  else if (kind > 3) frames[at] = mutate(random, frames[at], frames);
  return frames;
}

/** Frames as a stream. */
export function streamOf(frames: Uint8Array[]): Uint8Array {
  return join(...frames.map((frame) => sized(frame, 4)));
}
