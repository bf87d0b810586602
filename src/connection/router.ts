// Sends each frame from a peer on to the scheduler that it is for, as it came. Only the control
// message is read here. Frames in a row for one scheduler travel as one record.

import { AtomCache, CACHE_SLOTS, NEW_ENTRY } from "../protocol/atom_cache.ts";
import { inflatePayloadStart, isCompressed } from "../protocol/compression.ts";
import { malformed } from "../protocol/errors.ts";
import { Unfinished } from "../protocol/fragments.ts";
import { skipVersion } from "../protocol/frame_decoder.ts";
import type { Limits } from "../protocol/limits.ts";
import { FRAGMENT_HEADER, fragmentsLeftAt, readU32, sequenceAt, Tag } from "../protocol/ops.ts";
import { readControl } from "../protocol/read_control.ts";
import { Kind, schedulerOf, type Signal, type SignalOf } from "../protocol/signal.ts";
import { MAIN } from "../ring/hub.ts";
import { Decoder } from "../term/internal.ts";
import { Atom, atom, DecodeError, Pid, type Ref, type Term } from "../term/mod.ts";
import { type Directory, Space } from "./directory.ts";
import { Dispatcher, type DispatcherOwner, type PoolRequest } from "./pool/dispatcher.ts";
import { RecordKind } from "./records.ts";
import type { SchedulerLink } from "./scheduler_link.ts";

const LIST = 108;
const REFERENCE = 90;
const MONITOR = atom("monitor");
const utf8 = new TextEncoder();

/** What a router needs from its connection. */
export interface RouterOwner extends Pick<DispatcherOwner, "answer" | "unusedPid"> {
  /** The link to a scheduler, or to the main isolate's if that one is gone, to say `noproc`. */
  linkTo(scheduler: number): SchedulerLink;
  /** The scheduler that has the peer's monitor with a reference. */
  schedulerWatched(ref: Ref): number;
  /** A tick has come. */
  ticked(): void;
}

type Atoms = NonNullable<PoolRequest["atoms"]>;

/** Routes the frames of one connection. */
export class Router {
  readonly #cache = new AtomCache();
  readonly #decoder: Decoder;
  readonly #sequences: Unfinished<SchedulerLink>;
  readonly #owner: RouterOwner;
  readonly #directory: Directory;
  // Whether the last frame had a cache section.
  #hasAtoms = false;
  // By module. A dispatcher whose pool was replaced stays among the former until that pool ends.
  readonly #dispatchers = new Map<string, Dispatcher>();
  #formerDispatchers: Dispatcher[] = [];
  // Where the first argument of the last `erpc` call starts, if that is a reference.
  #tagAt = -1;
  // What is known of the last frame, if it is a spawn request for a pool's module.
  #request: { signal: SignalOf<"spawnRequest">; module: string; tag: Term | undefined } | undefined;

  constructor(owner: RouterOwner, directory: Directory, limits: Limits) {
    this.#decoder = new Decoder(limits);
    this.#sequences = new Unfinished(limits);
    this.#owner = owner;
    this.#directory = directory;
  }

  /** Routes whole frames. It throws at the first bad one, having passed on those before it. */
  route(bytes: Uint8Array, at: number, stop: number): void {
    const choose = this.#directory.hasHadGroups;
    let run: SchedulerLink | undefined;
    let runStart = at;
    try {
      while (at < stop) {
        const end = at + 4 + readU32(bytes, at);
        const link = end === at + 4 ? undefined : this.#destination(bytes, at + 4, end, choose);
        const atoms = this.#hasAtoms ? this.#cache : undefined;
        const isFragment = link !== undefined && isFragmentAt(bytes, at + 4);
        if (this.#request !== undefined || (isFragment && this.#dispatchers.size > 0)) {
          // A dispatcher may send frames that it has kept, and those before them go first.
          run?.sendFrames(bytes, runStart, at);
          [run, runStart] = [undefined, at];
          if (this.#dispatch(bytes.subarray(at, end), atoms, isFragment, link!)) {
            runStart = at = end;
            continue;
          }
        }
        const stale = link !== undefined && atoms !== undefined && lacksAtoms(link, atoms);
        if (link !== run || stale) {
          run?.sendFrames(bytes, runStart, at);
          run = link;
          runStart = at;
          if (stale) sendAtoms(link, atoms);
        }
        if (link === undefined) this.#owner.ticked();
        at = end;
      }
    } finally {
      if (at > runStart) run?.sendFrames(bytes, runStart, at);
    }
  }

  /** Shows the dispatchers a frame, and returns whether one has taken it. */
  #dispatch(
    frame: Uint8Array,
    atoms: Atoms | undefined,
    isFragment: boolean,
    link: SchedulerLink,
  ): boolean {
    const request = this.#request;
    this.#request = undefined;
    const dispatcher = request && this.#dispatcherOf(request.module);
    if (dispatcher && !isFragment) {
      dispatcher.take({ signal: request.signal, tag: request.tag, frame, atoms });
      return true;
    }
    // A request in fragments goes to the pool's queue, and arrives there with its last fragment.
    if (isFragment && link.channel.isolate === MAIN && fragmentsLeftAt(frame, 4) === 1) {
      for (const each of this.#dispatchers.values()) each.keepBehind();
    }
    return false;
  }

  #dispatcherOf(module: string): Dispatcher | undefined {
    const id = this.#directory.ownerOf(Space.pool, module)?.id;
    const known = this.#dispatchers.get(module);
    if (known?.slots.id === id) return known;
    if (known) {
      known.flush();
      this.#dispatchers.delete(module);
      const former = [...this.#formerDispatchers, known];
      for (const each of former) if (!each.slots.isOpen) each.close();
      this.#formerDispatchers = former.filter((each) => each.slots.isOpen);
    }
    if (id === undefined) return undefined;
    const dispatcher = new Dispatcher(this.#directory.slots(id), {
      answer: (signals) => this.#owner.answer(signals),
      unusedPid: (scheduler) => this.#owner.unusedPid(scheduler),
      linkIfAlive: (scheduler) => {
        const isAlive = scheduler === MAIN || this.#directory.hasGroup(scheduler);
        const link = isAlive ? this.#owner.linkTo(scheduler) : undefined;
        return link?.channel.isolate === scheduler ? link : undefined;
      },
      pass({ signal, frame, atoms }, link): void {
        link.obligations?.incoming(signal);
        if (atoms && lacksAtoms(link, atoms)) sendAtoms(link, atoms);
        link.sendFrames(frame, 0, frame.length);
      },
    });
    this.#dispatchers.set(module, dispatcher);
    return dispatcher;
  }

  /** Stops, since the connection has ended. */
  close(): void {
    for (const each of [...this.#dispatchers.values(), ...this.#formerDispatchers]) each.close();
  }

  #destination(bytes: Uint8Array, start: number, end: number, choose: boolean): SchedulerLink {
    this.#hasAtoms = false;
    if (bytes[start] === Tag.PASS_THROUGH) {
      return choose ? this.#choose(bytes, start + 1, end) : this.#owner.linkTo(MAIN);
    }
    const tag = bytes[start] === Tag.VERSION && end > start + 2 ? bytes[start + 1] : 0;
    if (tag === Tag.HEADER) return this.#afterHeader(bytes, start + 2, end, choose);
    if (tag !== Tag.FIRST_FRAGMENT && tag !== Tag.NEXT_FRAGMENT) {
      throw malformed("an unknown frame");
    }
    if (end < start + FRAGMENT_HEADER) throw malformed("a frame that ends in its header");

    const sequence = sequenceAt(bytes, start);
    let link = this.#sequences.get(sequence);
    if ((link === undefined) !== (tag === Tag.FIRST_FRAGMENT)) {
      throw malformed("a fragment out of sequence");
    }
    if (link === undefined) {
      link = this.#afterHeader(bytes, start + FRAGMENT_HEADER, end, choose);
      this.#sequences.begin(sequence, link, this.#cache.refs);
    }
    if (fragmentsLeftAt(bytes, start) > 1) this.#sequences.add(sequence, end - start);
    else this.#sequences.end(sequence);
    return link;
  }

  #afterHeader(bytes: Uint8Array, at: number, end: number, choose: boolean): SchedulerLink {
    at = this.#cache.read(bytes, at, end);
    this.#hasAtoms = true;
    return choose ? this.#choose(bytes, at, end) : this.#owner.linkTo(MAIN);
  }

  #choose(bytes: Uint8Array, at: number, end: number): SchedulerLink {
    const decoder = this.#decoder;
    decoder.reset(bytes, at, end, this.#hasAtoms ? this.#cache.refs : undefined);
    if (!this.#hasAtoms) skipVersion(decoder);
    const signal = readControl(decoder);
    const link = this.#owner.linkTo(
      signal === undefined ? MAIN : this.#schedulerFor(signal, bytes, end),
    );
    if (signal !== undefined && signal.kind !== Kind.message) link.obligations?.incoming(signal);
    return link;
  }

  #schedulerFor(signal: Signal, bytes: Uint8Array, end: number): number {
    if (signal.kind === Kind.spawnRequest) {
      this.#tagAt = -1;
      const module = this.#moduleToRun(signal, bytes, end);
      const isPooled = this.#dispatchers.has(module) || this.#directory.ownerOf(Space.pool, module);
      if (!isPooled) return this.#directory.schedulerOf(Space.module, module);
      this.#request = { signal, module, tag: this.#tagOf(signal, bytes, end) };
      return MAIN;
    }
    const { to } = signal;
    if (to instanceof Pid) return to.serial;
    if (!(to instanceof Atom)) return schedulerOf(to);
    if (signal.kind === Kind.demonitor && this.#directory.hasHadUnregister) {
      return this.#owner.schedulerWatched(signal.ref);
    }
    return this.#directory.schedulerOf(Space.process, to.name);
  }

  /** The module that a spawn request runs. For an rpc it is among the first of the arguments. */
  #moduleToRun({ body }: SignalOf<"spawnRequest">, bytes: Uint8Array, end: number): string {
    if (body.module.name !== "erpc") return body.module.name;
    try {
      return this.#moduleOfRpc(body.function, bytes, end);
    } catch (error) {
      // An argument cut off by the fragment's end is no module name. The scheduler checks the rest.
      if (error instanceof DecodeError) return "";
      throw error;
    }
  }

  #moduleOfRpc(fun: Atom, bytes: Uint8Array, end: number): string {
    const decoder = this.#decoder;
    if (!this.#hasAtoms) skipVersion(decoder);
    const { offset } = decoder;
    const compressed = isCompressed(bytes, offset, end);
    if (compressed) {
      const plain = inflatePayloadStart(bytes, offset, end);
      decoder.reset(plain, 0, plain.length, this.#cache.refs);
    }
    if (decoder.u8() !== LIST) return "";
    for (let length = 0; length < 4; length++) decoder.u8();
    if (fun.name === "execute_call") {
      if (!compressed && bytes[decoder.offset] === REFERENCE) this.#tagAt = decoder.offset;
      decoder.skipTerm();
    }
    return decoder.atom().name;
  }

  /** What an `erpc` call tags its result with, if it asks for a monitor and nothing else. */
  #tagOf({ body }: SignalOf<"spawnRequest">, bytes: Uint8Array, end: number): Term | undefined {
    if (this.#tagAt < 0 || body.options.length !== 1 || body.options[0] !== MONITOR) {
      return undefined;
    }
    this.#decoder.reset(bytes, this.#tagAt, end, this.#hasAtoms ? this.#cache.refs : undefined);
    return this.#decoder.term();
  }
}

function isFragmentAt(bytes: Uint8Array, start: number): boolean {
  return bytes[start] === Tag.VERSION && bytes[start + 1] !== Tag.HEADER;
}

// A scheduler sees only its own frames, and so misses the cache entries that others' frames made.
function lacksAtoms(link: SchedulerLink, { refs, used }: Atoms): boolean {
  const known = link.cached ??= new Array(CACHE_SLOTS).fill(undefined);
  let lacks = false;
  for (let i = 0; i < refs.length; i++) {
    if (used[i] & NEW_ENTRY) known[used[i] ^ NEW_ENTRY] = refs[i];
    else if (known[used[i]] !== refs[i]) lacks = true;
  }
  return lacks;
}

function sendAtoms(link: SchedulerLink, { refs, used }: Atoms): void {
  for (let i = 0; i < refs.length; i++) {
    if (used[i] & NEW_ENTRY || link.cached![used[i]] === refs[i]) continue;
    link.cached![used[i]] = refs[i];
    link.send(RecordKind.cached, used[i], utf8.encode(refs[i].name));
  }
}
