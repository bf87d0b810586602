/**
 * A replicated state machine for 3 to 11 nodes, by the Raft algorithm. Each node runs a
 * `raftMember`, which keeps its log in a SQLite file, and any node can be a `raftClient`.
 *
 * @module
 */

import "../platform/supported.ts";

export { raftClient } from "./client.ts";
export { RaftError, type RaftErrorCode } from "./error.ts";
export { raftMember } from "./member.ts";
export type {
  ApplyContext,
  RaftClient,
  RaftClientOptions,
  RaftMachine,
  RaftMemberOptions,
  RaftSchemas,
  RaftStatus,
} from "./types.ts";
