// The process API, as users and behaviours see it.

import type { ConnectionError } from "../protocol/errors.ts";
import type { Atom, Matcher, Pid, Ref, Schema, Term } from "../term/mod.ts";
import type { Values } from "./rpc/typed.ts";

/** What names a node, a process, a module or a function. A string stands for that atom. */
export type Name = string | Atom;

/** Where a process is: its pid, its name on this node, or its name on another. */
export type ProcessAddress = Pid | Name | { name: Name; node: Name };

/** Where a message goes: to a process, a global name or an alias. */
export type Address = ProcessAddress | { global: unknown } | Ref;

/** Something that runs until it is closed, which `await using` does too. */
export interface Closable extends AsyncDisposable {
  /** Ends it. Safe to call twice. */
  close(): Promise<void>;
}

/** Bounds a wait. */
export interface WaitOptions {
  /** How long to wait, in milliseconds. */
  timeout?: number;
  /** Ends the wait, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Options of `call`. */
export interface CallOptions<Reply = Term, Request = unknown> extends WaitOptions {
  /** Checks the request and converts it to a term. */
  request?: Schema<Request>;
  /** Checks the reply and converts it. If it does not fit, the call rejects with a `SchemaError`. */
  reply?: Schema<Reply>;
}

/** Options of `rpc`. By default it waits for ever, as `erpc:call` does. */
export interface RpcOptions<
  Result = Term,
  Args extends readonly Schema<unknown>[] = readonly Schema<unknown>[],
> extends WaitOptions {
  /** Checks each argument and converts it to a term. */
  args?: Args;
  /** Checks the result and converts it. If it does not fit, the rpc rejects with a `SchemaError`. */
  result?: Schema<Result>;
  /** Takes what the remote code prints. By default that is written to standard output. */
  output?: (text: string) => void;
}

/** Options of `spawn`. */
export interface SpawnOptions {
  /** Registers the new process under this name. */
  name?: Name;
  /** Links the new process to the one that spawns it. */
  link?: boolean;
}

/** Options of `start`. By default it waits for ever; a process that is not ready in time is killed. */
export interface StartOptions extends SpawnOptions, WaitOptions {}

/** Options of `spawnOn`. By default it waits for ever. */
export interface RemoteSpawnOptions extends WaitOptions {
  /** Links the new process to this one. */
  link?: boolean;
  /** Monitors the new process. */
  monitor?: boolean;
}

/** A process that `spawnOn` made. */
export interface RemoteProcess {
  /** Its pid. */
  readonly pid: Pid;
  /** The reference of the monitor, if one was asked for. */
  readonly monitor: Ref | undefined;
}

/** The code of a process. It exits with `normal` when this returns, and crashes if this throws. */
export type ProcessFunction = (self: Process) => unknown;

/** What a behaviour is told when it starts. */
export interface Startup {
  /** The process that started this one and is linked to it, or the node's own if a node did. */
  readonly parent: Pid | undefined;
  /** Lets `start` resolve. If the process exits before this is called, `start` rejects. */
  ready(): void;
}

/** A description of a process, such as `genServer` returns. It can be started many times. */
export interface Behaviour {
  /** The code of the process. */
  run(self: Process, startup: Startup): unknown;
}

/** A behaviour or a process function that lives in a group, from `group.behaviour`. */
export interface GroupBehaviour {
  /** The export of the group's module that makes it. */
  readonly exportName: string;
}

/** Whatever `start` can start. */
export type Startable = Behaviour | ProcessFunction | GroupBehaviour;

/** A message that will be sent later, or a callback that will run. */
export interface Timer {
  /** Stops it. Returns false if it had fired for the last time, or been stopped already. */
  cancel(): boolean;
}

/** Options of `limitMailbox`. */
export interface MailboxOptions {
  /** How many messages may wait. `Infinity` lifts the bound. */
  limit: number;
  /**
   * Gets `{mailbox_overflow, Pid, Message}` for each message that finds no room. Without it, or if this
   * node has no such process, the loss is reported to the logger.
   */
  fallback?: Address;
}

/** A process at one moment. */
export interface ProcessInfo {
  /** Its pid. */
  readonly pid: Pid;
  /** Its registered name. */
  readonly name: string | undefined;
  /** The processes that it is linked to. */
  readonly links: Pid[];
  /** What it monitors: pids, and `{Name, Node}` tuples. */
  readonly monitors: Term[];
  /** The processes that monitor it, which include those that are calling it. */
  readonly monitoredBy: Pid[];
  /** Whether it traps exits. */
  readonly trapExit: boolean;
  /** How many messages wait in its mailbox. */
  readonly queueLength: number;
  /** How many messages have come to its mailbox in its life. */
  readonly messageCount: number;
  /** What the callback of its `describe` returned, as a term. */
  readonly details: Term | undefined;
}

/** A connection to another node has been made or lost. It is `visible` if neither node is hidden. */
export type NodeEvent =
  | { readonly type: "up"; readonly node: string; readonly visible: boolean }
  | {
    readonly type: "down";
    readonly node: string;
    readonly visible: boolean;
    readonly reason: ConnectionError;
  };

/** Where a node reports crashes and refused connections. `console` is one. */
export interface Logger {
  /** A process or a worker has crashed. */
  error(message: string, fields?: LogFields): void;
  /** Something went wrong that the node got over. */
  warn(message: string, fields?: LogFields): void;
  /** A line of the trace, or one of your own. Only a node with the `trace` option needs this. */
  debug?(message: string, fields?: LogFields): void;
}

/** What goes with a line of the log. A node's logger always gets these, with at least `kind`. */
export interface LogFields {
  /** What the line is about. A line of your own is of the kind `user`. */
  kind?:
    | "crash"
    | "supervisor"
    | "worker"
    | "connection"
    | "message"
    | "overload"
    | "cluster"
    | "system"
    | "trace"
    | "user";
  /** What was thrown, or a copy if that was in a group or a child process. */
  error?: unknown;
  /** The process that the line comes from. */
  pid?: Pid;
  /** That process's registered name. */
  name?: string;
  /** The URL of the module of the group that the line comes from, or is about. */
  group?: string;
  /** The other node that the line is about. */
  peer?: string;
  /** The fields that you give to a line of your own. */
  [field: string]: unknown;
}

/** What both a node and a process can do. */
export interface Sender {
  /**
   * Sends a copy of a message. As in Erlang, nothing says whether it arrives. It throws if the message
   * is not a term, or is over a limit.
   */
  send(to: Address, message: unknown): void;
  /**
   * Waits until the way to an address has room: its node or group has taken most of what was sent, and
   * its mailbox, if it is on this node, is within `limits.mailboxBytes`. A sender that awaits this
   * between messages holds memory flat. It gives false if the timeout, by default none, comes first.
   */
  room(to: ProcessAddress | Ref, options?: WaitOptions): Promise<boolean>;
  /**
   * Calls a gen_server and resolves with its reply, or rejects with a `CallError`. The timeout is
   * 5000 ms by default, and a reply that comes after it reaches nobody.
   */
  call<Reply extends Term = Term, Request = unknown>(
    to: Address,
    request: NoInfer<Request>,
    options?: CallOptions<Reply, Request>,
  ): Promise<NoInfer<Reply>>;
  /** Likewise, with a schema that converts the reply. */
  call<Reply = Term, Request = unknown>(
    to: Address,
    request: NoInfer<Request>,
    options: CallOptions<Reply, Request> & { reply: Schema<Reply> },
  ): Promise<NoInfer<Reply>>;
  /**
   * Likewise, with a type that no term has.
   *
   * @deprecated Without a schema the reply is a term, so text is a `Uint8Array`. Give `options.reply`.
   */
  call<Reply = Term, Request = unknown>(
    to: Address,
    request: NoInfer<Request>,
    options?: CallOptions<Reply, Request>,
  ): Promise<NoInfer<Reply>>;
  /** Casts to a gen_server. */
  cast(to: Address, request: unknown): void;
  /** Applies a function on a node and resolves with its result, or rejects with an `RpcError`. */
  rpc<
    Result extends Term = Term,
    const Args extends readonly Schema<unknown>[] = readonly Schema<unknown>[],
  >(
    node: Name,
    module: Name,
    fun: Name,
    args?: NoInfer<Readonly<Values<Args>>>,
    options?: RpcOptions<Result, Args>,
  ): Promise<NoInfer<Result>>;
  /** Likewise, with a schema that converts the result. */
  rpc<Result = Term, const Args extends readonly Schema<unknown>[] = readonly Schema<unknown>[]>(
    node: Name,
    module: Name,
    fun: Name,
    args: NoInfer<Readonly<Values<Args>>> | undefined,
    options: RpcOptions<Result, Args> & { result: Schema<Result> },
  ): Promise<NoInfer<Result>>;
  /**
   * Likewise, with a type that no term has.
   *
   * @deprecated Without a schema the result is a term, so text is a `Uint8Array`. Give `options.result`.
   */
  rpc<Result = Term, const Args extends readonly Schema<unknown>[] = readonly Schema<unknown>[]>(
    node: Name,
    module: Name,
    fun: Name,
    args?: NoInfer<Readonly<Values<Args>>>,
    options?: RpcOptions<Result, Args>,
  ): Promise<NoInfer<Result>>;
  /** Makes a process in this isolate and returns its pid at once. Its code runs after the caller's. */
  spawn(code: ProcessFunction, options?: SpawnOptions): Pid;
  /** Starts a process and resolves once it is ready, or rejects with an `ExitError`. */
  start(behaviour: Startable, options?: StartOptions): Promise<Pid>;
  /** The pid that has a name on this node, in whichever isolate. */
  whereis(name: Name): Pid | undefined;
  /**
   * Describes a process of this node, or gives undefined if it has exited. If its group is too busy to
   * answer within the timeout, 5000 ms by default, it rejects with a `CallError`.
   */
  processInfo(pid: Pid, options?: WaitOptions): Promise<ProcessInfo | undefined>;
  /** Describes every process of this node, as `processInfo` does one. */
  processes(options?: WaitOptions): Promise<ProcessInfo[]>;
  /** The names of the nodes that are connected: all, or only the visible or the hidden ones. */
  nodes(options?: { visible?: boolean }): string[];
  /** The node's logger, from whichever isolate. A process's adds its pid and name to each line. */
  readonly logger: Logger;
}

/**
 * A process, as its own code sees it. Iterating over it receives each message in turn. Once it has
 * exited, its waits reject with an `ExitError` and what it sends is dropped. Code that ignores a
 * hundred such rejections is left waiting for ever.
 *
 * ```ts
 * import assert from "node:assert/strict";
 * import { startNode } from "@beamlet/node";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * const received = new Promise((resolve) => {
 *   node.spawn(async (self) => resolve(await self.receive()), { name: "inbox" });
 * });
 * node.send("inbox", 42);
 * assert.equal(await received, 42);
 * ```
 */
export interface Process extends Sender, AsyncIterable<Term> {
  /** Its pid. */
  readonly pid: Pid;
  /** Aborts when the process exits, with an `ExitError`. */
  readonly signal: AbortSignal;

  /** Takes the oldest message, waiting for one if need be. */
  receive(options?: { signal?: AbortSignal; timeout?: undefined }): Promise<Term>;
  /** Takes the oldest message, or resolves with undefined if none comes in time. */
  receive(options: WaitOptions): Promise<Term | undefined>;
  /** Takes the oldest message that fits a pattern or a schema, and gives its bindings or its value. */
  receive<T>(
    matcher: Matcher<T>,
    options?: { signal?: AbortSignal; timeout?: undefined },
  ): Promise<T>;
  /** Likewise, or resolves with undefined if none comes in time. */
  receive<T>(matcher: Matcher<T>, options: WaitOptions): Promise<T | undefined>;
  /** Takes the oldest message that `match` accepts, and leaves the others in their order. */
  receive<T extends Term>(
    match: ((message: Term) => message is T) | ((message: Term) => boolean),
    options?: { signal?: AbortSignal; timeout?: undefined },
  ): Promise<T>;
  /** Takes the oldest message that `match` accepts, or undefined if none comes in time. */
  receive<T extends Term>(
    match: ((message: Term) => message is T) | ((message: Term) => boolean),
    options: WaitOptions,
  ): Promise<T | undefined>;

  /**
   * Spawns a function on a node, or rejects with an `RpcError`. As in Erlang, a function that is not
   * there gives a process that exits with `undef`.
   */
  spawnOn(
    node: Name,
    module: Name,
    fun: Name,
    args?: readonly unknown[],
    options?: RemoteSpawnOptions,
  ): Promise<RemoteProcess>;
  /** Links to a process. If there is none, an exit signal `noproc` comes back. */
  link(pid: Pid): void;
  /** Undoes a link. No exit signal comes over it afterwards. */
  unlink(pid: Pid): void;
  /** Turns exit signals into `{'EXIT', From, Reason}` messages. Returns the earlier setting. */
  trapExit(trap?: boolean): boolean;
  /** Asks for `{'DOWN', Ref, process, Target, Reason}` when a process exits, and returns the Ref. */
  monitor(target: ProcessAddress): Ref;
  /** Asks for `{nodedown, Node}` when a node is lost or cannot be reached, connecting if need be. */
  monitorNode(node: Name): Ref;
  /**
   * Asks for `{nodeup, Node, Info}` and `{nodedown, Node, Info}` about every node, as
   * `net_kernel:monitor_nodes` sends them with `{node_type, all}` and `nodedown_reason`. No signal from
   * a node comes before its `nodeup` or after its `nodedown`.
   */
  monitorNodes(): Ref;
  /**
   * Undoes `monitor`, `monitorNode` or `monitorNodes`, and returns whether it had not yet fired. `flush` removes a
   * `DOWN` message that has already come.
   */
  demonitor(ref: Ref, options?: { flush?: boolean }): boolean;
  /** Makes a reference that is unique in the cluster. */
  makeRef(): Ref;
  /** Makes an address for this process that can be withdrawn. With `reply` it takes one message. */
  alias(options?: { reply?: boolean }): Ref;
  /** Withdraws an alias, so that messages to it are dropped. Returns whether it was active. */
  unalias(alias: Ref): boolean;
  /**
   * Fails a call that was made to this process, as if it had exited with this reason. `from` is the
   * call's `{Pid, Tag}`. It does nothing if the call is over. A genServer has `fail` in its context.
   */
  failCall(from: Term, reason: unknown): void;
  /** Takes a name, which is free again when the process exits. Throws if the name is taken. */
  register(name: Name): void;
  /** Gives up its name. */
  unregister(): void;
  /**
   * Bounds its mailbox. Exit signals, `DOWN` messages, the replies to its calls and what it sends to
   * itself always get in.
   */
  limitMailbox(options: MailboxOptions): void;
  /** Sets the callback that gives the `details` of its `ProcessInfo`. */
  describe(details: () => unknown): void;
  /** Sends a message after a delay, unless this process has exited by then. */
  sendAfter(delay: number, to: Address, message: unknown): Timer;
  /** Runs a callback after a delay, unless this process has exited. If it fails, the process crashes. */
  setTimeout(callback: () => unknown, delay: number): Timer;
  /** Runs a callback again and again until this process exits. If it fails, the process crashes. */
  setInterval(callback: () => unknown, period: number): Timer;
  /**
   * Makes a callback this process's own, for an emitter or a library to call. If it throws or rejects,
   * the process crashes, and not whoever called it. Once the process has exited, it does nothing.
   */
  guard<Args extends unknown[]>(callback: (...args: Args) => unknown): (...args: Args) => void;
  /** Exits with a reason, and throws an `ExitError` to unwind the code. */
  exit(reason: unknown): never;
  /** Sends an exit signal, as `exit/2` does. The reason `kill` cannot be trapped. */
  exit(pid: Pid, reason: unknown): void;
}
