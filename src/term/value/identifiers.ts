// Pids, references and ports. They never change, so messages share them.

import { Atom } from "./atom.ts";
import { keepPid, knownPid } from "./pid_table.ts";

function checkNode(what: string, node: Atom): Atom {
  if (node instanceof Atom) return node;
  throw new TypeError(`Cannot make a ${what}: its node is of type ${typeof node}, not an Atom`);
}

function checkU32(what: string, field: string, value: number): number {
  if (typeof value === "number" && value >>> 0 === value) return value >>> 0;
  throw new RangeError(
    `Cannot make a ${what}: its ${field} is ${String(value)}, not an integer from 0 to 2^32 - 1`,
  );
}

// Set while `newProcessPid` constructs, since a parameter would be public.
let isNewProcess = false;

/** The pid of a process that a scheduler in `PID_MAKERS` is making, which nothing can know yet. */
export function newProcessPid(node: Atom, id: number, serial: number, creation: number): Pid {
  isNewProcess = true;
  return new Pid(node, id, serial, creation);
}

/** A process identifier. There is one object for each, so `===`, `Map` and `Set` work on pids. */
export class Pid {
  /** The node that runs the process. */
  readonly node: Atom;
  /** The first number that the node gave the process. */
  readonly id: number;
  /** The second number that the node gave the process. */
  readonly serial: number;
  /** Tells this run of the node from others under the same name. */
  readonly creation: number;

  /** Gives the pid with these fields, each number of 32 bits. */
  constructor(node: Atom, id: number, serial: number, creation: number) {
    const isNew = isNewProcess;
    isNewProcess = false;
    this.node = checkNode("Pid", node);
    this.id = checkU32("Pid", "id", id);
    this.serial = checkU32("Pid", "serial", serial);
    this.creation = checkU32("Pid", "creation", creation);
    if (isNew || new.target !== Pid) return;
    const known = knownPid(node, id, serial, creation);
    if (known !== undefined) return known;
    keepPid(this);
  }

  /** For example `<app@host.85.0>`. */
  toString(): string {
    return `<${this.node.name}.${this.id}.${this.serial}>`;
  }
}

/** A reference. Two objects can stand for one reference: compare them with `equals`. */
export class Ref {
  /** The node that made the reference. */
  readonly node: Atom;
  /** Tells this run of the node from others under the same name. */
  readonly creation: number;
  /** One to five words of 32 bits, in the order of the wire. */
  readonly words: readonly number[];

  /** Makes a reference from its fields. It keeps `words`, which must not change afterwards. */
  constructor(node: Atom, creation: number, words: readonly number[]) {
    this.node = checkNode("Ref", node);
    this.creation = checkU32("Ref", "creation", creation);
    if (!(words.length >= 1 && words.length <= 5)) {
      throw new RangeError(`Cannot make a Ref: it has ${words.length} words, not 1 to 5`);
    }
    for (let i = 0; i < words.length; i++) checkU32("Ref", "word", words[i]);
    this.words = words;
  }

  /** For example `#Ref<app@host.3.2.1>`, with the last word first as Erlang prints it. */
  toString(): string {
    return `#Ref<${this.node.name}.${this.words.toReversed().join(".")}>`;
  }
}

/** A port identifier. Two objects can stand for one port: compare them with `equals`. */
export class Port {
  /** The node that owns the port. */
  readonly node: Atom;
  /** Up to 64 bits: a `number` when safe, else a `bigint`. */
  readonly id: number | bigint;
  /** Tells this run of the node from others under the same name. */
  readonly creation: number;

  /** Makes a port identifier from its fields. */
  constructor(node: Atom, id: number | bigint, creation: number) {
    this.node = checkNode("Port", node);
    if (!(typeof id === "bigint" || Number.isSafeInteger(id)) || id < 0 || id >= 2n ** 64n) {
      throw new RangeError(
        `Cannot make a Port: its id is ${String(id)}, not an integer from 0 to 2^64 - 1`,
      );
    }
    this.id = id <= Number.MAX_SAFE_INTEGER ? Number(id) + 0 : id;
    this.creation = checkU32("Port", "creation", creation);
  }

  /** For example `#Port<app@host.7>`. */
  toString(): string {
    return `#Port<${this.node.name}.${this.id}>`;
  }
}
