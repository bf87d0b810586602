/**
 * Makes a Deno, Node.js or Bun program a node of an Erlang or Elixir cluster.
 *
 * ```ts
 * import { startNode } from "@beamlet/node";
 *
 * await using node = await startNode({ name: "js@127.0.0.1", cookie: "secret", epmd: false });
 * node.expose("text", { shout: (text: string) => text.toUpperCase() }, { plain: true });
 * ```
 *
 * @module
 */

import "./src/platform/supported.ts";

export {
  Atom,
  atom,
  type Bindings,
  BitString,
  type ChardataOptions,
  chardataToText,
  charlist,
  type Closure,
  compare,
  compareEncoded,
  decode,
  DecodeError,
  type DecodeOptions,
  encode,
  encodedSize,
  EncodeError,
  type EncodeOptions,
  equals,
  Float,
  float,
  type FormatOptions,
  formatTerm,
  Fun,
  ImproperList,
  type Infer,
  iolistSize,
  iolistToBytes,
  type Matcher,
  NativeRecord,
  ParseError,
  type ParseOptions,
  parseTerm,
  parseTerms,
  type Pattern,
  pattern,
  Pid,
  type Plain,
  type PlainWith,
  Port,
  Ref,
  type Schema,
  schema,
  SchemaError,
  type Term,
  term,
  type TermHead,
  type TermLimits,
  TermMap,
  TermReader,
  type TermReaderOptions,
  TermWriter,
  type TermWriterOptions,
  TO_TERM,
  toJS,
  type ToJSOptions,
  Tuple,
  tuple,
} from "./src/term/mod.ts";

export { EpmdError, type EpmdErrorCode } from "./src/epmd/error.ts";
export type { Route } from "./src/connection/dial.ts";
export { ConnectionError, type ConnectionErrorCode } from "./src/protocol/errors.ts";
export type { Limits } from "./src/protocol/limits.ts";
export type { PeerCertificate, TlsOptions } from "./src/connection/tls/tls.ts";

export {
  CallError,
  ErlangError,
  ExitError,
  QueueFullError,
  RpcError,
  type RpcErrorKind,
} from "./src/process/errors.ts";
export { currentCall } from "./src/process/rpc/current_call.ts";
export type { CurrentCall } from "./src/process/scope.ts";
export type { ExposeOptions } from "./src/process/rpc/functions.ts";
export type { From } from "./src/process/rpc/caller.ts";
export { spawnable } from "./src/process/rpc/spawnable.ts";
export { type Signature, typed, type Values } from "./src/process/rpc/typed.ts";
export type {
  Address,
  Behaviour,
  CallOptions,
  Closable,
  GroupBehaviour,
  LogFields,
  Logger,
  MailboxOptions,
  Name,
  NodeEvent,
  Process,
  ProcessAddress,
  ProcessFunction,
  ProcessInfo,
  RemoteProcess,
  RemoteSpawnOptions,
  RpcOptions,
  Sender,
  SpawnOptions,
  Startable,
  StartOptions,
  Startup,
  Timer,
  WaitOptions,
} from "./src/process/types.ts";

export type { Group, GroupOptions } from "./src/node/group.ts";
export type { NodeOptions, PeerInfo } from "./src/node/options/options.ts";
export { startNode } from "./src/start_node.ts";
export type {
  Transport,
  TransportConnection,
  TransportListener,
  TransportOptions,
} from "./src/node/net_kernel/transport.ts";
export type { NodeStats } from "./src/node/stats.ts";
export type { Node } from "./src/node/types.ts";

export {
  genServer,
  type GenServerCallbacks,
  noReply,
  type ServerCallContext,
  type ServerContext,
  type ServerInitContext,
} from "./src/otp/gen_server/gen_server.ts";
export {
  multiCall,
  type MultiCallResult,
  type StopOptions,
  stopServer,
} from "./src/otp/gen_server/client.ts";
export {
  type DebugReport,
  debugServer,
  type DebugSettings,
} from "./src/otp/gen_server/debug_client.ts";
export {
  type EventPublisher,
  type EventSubscription,
  registerEvent,
  type RegisterEventOptions,
  subscribeEvent,
} from "./src/otp/events.ts";
export {
  type Contract,
  contract,
  type ContractClient,
  type ContractClientOptions,
  type ContractHandlers,
  type ContractRequests,
} from "./src/otp/contract.ts";
export { supervisor } from "./src/otp/supervisor/supervisor.ts";
export {
  type ChildInfo,
  type SupervisorClient,
  supervisorClient,
} from "./src/otp/supervisor/client.ts";
export type {
  ChildOptions,
  ChildSpec,
  ChildTemplate,
  SupervisorFlags,
  SupervisorOptions,
} from "./src/otp/supervisor/spec.ts";
export {
  type Application,
  application,
  type ApplicationContext,
  startApplication,
  type StartApplicationOptions,
  stopApplication,
} from "./src/otp/application/application.ts";
export {
  type ApplicationType,
  type RunningApplication,
  runningApplications,
} from "./src/otp/application/running.ts";
export { pool, resizePool } from "./src/otp/pool/pool.ts";
export { exposePool, type ExposePoolOptions } from "./src/otp/pool/expose.ts";
export { interruptible } from "./src/otp/pool/interruptible.ts";
export type { PoolLimits, PoolOptions } from "./src/otp/pool/options.ts";
export { stateMachine } from "./src/otp/state_machine/state_machine.ts";
export {
  type MachineCallContext,
  type MachineContext,
  type MachineEventContext,
  type MachineInitContext,
  type MachineStateContext,
  type MachineTimeout,
  type StateHandlers,
  type StateMachineCallbacks,
  unhandled,
} from "./src/otp/state_machine/types.ts";
