import type { Name, WaitOptions } from "../process/types.ts";
import type { Schema, Term } from "../term/mod.ts";

/** Types what clients send and get. Without a schema, it is a `Term`. */
export interface RaftSchemas<Command = Term, Reply = Term, Query = Term, Answer = Term> {
  /** A command. */
  command?: Schema<Command>;
  /** What `apply` returns. */
  reply?: Schema<Reply>;
  /** A query. */
  query?: Schema<Query>;
  /** What `query` returns. */
  answer?: Schema<Answer>;
}

/** What `apply` is given. */
export interface ApplyContext<State> {
  /** The replicated state. Change it in place, or assign a new one. */
  state: State;
  /** The command's place in the log: the same on every member, and greater for each command. */
  readonly index: number;
}

/** A state machine. Its functions are synchronous, and must do the same on every member. */
export interface RaftMachine<State, Command, Reply, Query, Answer> {
  /** `state` converts the state to and from a term, for snapshots. */
  schemas: RaftSchemas<Command, Reply, Query, Answer> & { state: Schema<State> };
  /** Makes the state before the first command. */
  init(): NoInfer<State>;
  /** Applies a committed command. What it returns or throws goes to the client. */
  apply(command: NoInfer<Command>, context: ApplyContext<NoInfer<State>>): NoInfer<Reply>;
  /** Answers a query, and changes nothing. */
  query(query: NoInfer<Query>, context: { readonly state: NoInfer<State> }): NoInfer<Answer>;
}

/** Options of `raftMember`. */
export interface RaftMemberOptions<
  State,
  Command = Term,
  Reply = unknown,
  Query = Term,
  Answer = unknown,
> extends RaftMachine<State, Command, Reply, Query, Answer> {
  /** The cluster's name, under which each member registers on its node. */
  name: Name;
  /** The member's own SQLite file. It is made if there is none. */
  path: string;
  /**
   * The nodes of the 3 to 11 founding members, the same on each, or `"join"` for a member that
   * waits to be added. It counts only when the file is made.
   */
  members: readonly Name[] | "join";
  /** How long a leader must be silent before it is replaced, at the least. 500 ms by default. */
  electionTimeout?: number;
  /** How many entries lie between snapshots, at the least. 10,000 by default. */
  snapshotEvery?: number;
  /** How many sessions the cluster keeps. 4096 by default. */
  maxSessions?: number;
}

/** Options of `raftClient`. */
export interface RaftClientOptions<Command, Reply, Query, Answer> {
  /** The cluster's name. */
  name: Name;
  /** The nodes to ask, in order of preference. Any member will do, since it forwards. */
  members: readonly Name[];
  /** The members' schemas. That of the state is allowed, and not used. */
  schemas?: RaftSchemas<Command, Reply, Query, Answer> & { state?: Schema<unknown> };
}

/** What one member believes. It may be out of date. */
export interface RaftStatus {
  /** An outsider has been removed, or is not yet added. */
  role: "leader" | "follower" | "candidate" | "outsider";
  /** Its term. */
  term: number;
  /** The leader's node. */
  leader?: string;
  /** The members' nodes. */
  members: string[];
  /** The index of the last entry that it has applied. */
  applied: number;
  /** The index of its snapshot, or 0. */
  snapshot: number;
}

/**
 * A client of a cluster. Each request tries the members in turn until its timeout, 5000 ms by
 * default, and rejects with a `RaftError`.
 */
export interface RaftClient<Command = unknown, Reply = Term, Query = unknown, Answer = Term> {
  /** Resolves with what `apply` returned, once a majority has the command on disk. */
  command(command: Command, options?: WaitOptions): Promise<Reply>;
  /** Resolves with what `query` returned, for a state with every command acknowledged so far. */
  query(query: Query, options?: WaitOptions): Promise<Answer>;
  /** Brings a member that was started with `"join"` up to date, and adds it. */
  addMember(node: Name, options?: WaitOptions): Promise<void>;
  /** Removes a member, which may be down, or the leader. */
  removeMember(node: Name, options?: WaitOptions): Promise<void>;
  /** Removes a member whose files are lost or refused, even if that leaves two until it is back. */
  evictMember(node: Name, options?: WaitOptions): Promise<void>;
  /** Asks one member for its own view, or rejects with a `CallError`. */
  status(node: Name, options?: WaitOptions): Promise<RaftStatus>;
}
