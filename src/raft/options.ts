// Checks of what a user gives to a member or a client.

import { types } from "node:util";
import { check, checkFunction, checkInteger, checkOptions, show } from "../base/check.ts";
import { nameOf } from "../process/atoms.ts";
import { checkSchemaTable } from "../process/rpc/typed.ts";
import { MAX_MEMBERS, MIN_MEMBERS } from "./leader.ts";
import type { AnyMachine } from "./machine.ts";
import type { RaftMemberOptions } from "./types.ts";

/** A member's options, checked and with their defaults. */
export interface Settings {
  readonly name: string;
  readonly path: string;
  /** Empty for a member that joins. */
  readonly founders: readonly string[];
  readonly electionTimeout: number;
  readonly snapshotEvery: number;
  readonly maxSessions: number;
  readonly machine: AnyMachine;
}

const CALLBACKS = ["init", "apply", "query"] as const;
const NUMBERS = ["electionTimeout", "snapshotEvery", "maxSessions"];

/** Whether text has the form `name@host`. */
export function isNodeName(text: string): boolean {
  return /^[^@\s]+@[^@\s]+$/.test(text);
}

/** The full name of a member's node. */
export function nodeOf(member: unknown): string {
  const { name } = nameOf("A Raft member", member);
  if (isNodeName(name)) return name;
  throw new TypeError(`A Raft member must be a node's name, as in "a@host", not ${show(member)}`);
}

/** The nodes in a `members` option. */
export function nodesOf(what: string, members: unknown): string[] {
  const isList = Array.isArray(members) && members.length > 0;
  check(isList, `The members of ${what}`, "a list of nodes", members);
  const nodes = members.map(nodeOf);
  const twice = nodes.find((node, i) => nodes.indexOf(node) !== i);
  if (twice) throw new TypeError(`The members of ${what} have ${twice} twice`);
  return nodes;
}

/** The keys of the option `schemas`. */
export const SCHEMAS: readonly string[] = ["state", "command", "reply", "query", "answer"];

/** Checks the options of `raftMember`. */
export function settingsOf(
  options: RaftMemberOptions<unknown, unknown, unknown, unknown, unknown>,
): Settings {
  const known = ["name", "path", "members", "schemas", ...CALLBACKS, ...NUMBERS];
  checkOptions("raftMember", options, known);
  const { path, members, schemas } = options;
  const { name } = nameOf("The name of a raftMember", options.name);
  if (typeof path !== "string" || path === "") {
    throw new TypeError(`The path of a raftMember must name a file, not ${show(path)}`);
  }
  const founders = members === "join" ? [] : nodesOf("a raftMember", members);
  if (members !== "join" && (founders.length < MIN_MEMBERS || founders.length > MAX_MEMBERS)) {
    throw new RangeError(
      `A Raft cluster has ${MIN_MEMBERS} to ${MAX_MEMBERS} members, not ${founders.length}`,
    );
  }
  if (schemas?.state === undefined) {
    throw new TypeError("A raftMember needs schemas.state, to write its state in snapshots");
  }
  checkSchemaTable(schemas, SCHEMAS);
  for (const key of CALLBACKS) {
    if (types.isAsyncFunction(options[key])) {
      throw new TypeError(`The ${key} of a raftMember must be synchronous, not async`);
    }
    checkFunction(`The ${key} of a raftMember`, options[key], true);
  }
  const { electionTimeout = 500, snapshotEvery = 10_000, maxSessions = 4096 } = options;
  checkInteger("electionTimeout", electionTimeout, 10);
  checkInteger("snapshotEvery", snapshotEvery, 1);
  checkInteger("maxSessions", maxSessions, 1);
  return { name, path, founders, electionTimeout, snapshotEvery, maxSessions, machine: options };
}
