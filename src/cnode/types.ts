import type { Route } from "../connection/dial.ts";
import type { NodeOptions, PeerInfo } from "../node/options/options.ts";
import type { Name, RpcOptions, Sender, WaitOptions } from "../process/types.ts";
import type { ConnectionError } from "../protocol/errors.ts";
import type { Pid, Ref, Term } from "../term/mod.ts";

/** The options of `startNode`, except that a C node is always hidden and by default inline. */
export interface CNodeOptions extends Omit<NodeOptions, "hidden">, WaitOptions {}

/** Where a C node can send: a pid, a name on a node, or an alias. */
export type Recipient = Pid | { name: Name; node: Name } | Ref;

/** Where a node listens. Without `node`, what listens on `port` is asked for its name. */
export interface NodeAddress extends Route {
  /** Its full name. */
  node?: Name;
}

/** A `gen_server:call` that waits for its answer. */
export interface IncomingCall<Payload = Term> {
  /** What the caller asks. */
  readonly request: Payload;
  /** Answers the call, now or later. */
  reply(value: unknown): void;
}

/** Something that has come to a C node from `node`. `Payload` is a term, or its bytes. */
export type Envelope<Payload = Term> =
  | {
    readonly type: "send";
    readonly node: string;
    /** Undefined if the peer does not say, as libei does not. */
    readonly from: Pid | undefined;
    readonly to: Pid;
    readonly message: Payload;
    /** There if the message is a call. */
    readonly call?: IncomingCall<Payload>;
  }
  | {
    readonly type: "reg_send";
    readonly node: string;
    readonly from: Pid;
    readonly to: string;
    readonly message: Payload;
    /** There if the message is a call. */
    readonly call?: IncomingCall<Payload>;
  }
  | { readonly type: "link"; readonly node: string; readonly from: Pid; readonly to: Pid }
  | { readonly type: "unlink"; readonly node: string; readonly from: Pid; readonly to: Pid }
  | {
    readonly type: "exit";
    readonly node: string;
    readonly from: Pid;
    readonly to: Pid;
    readonly reason: Payload;
    /** Whether it came over a link, and not from `exit/2`. */
    readonly linked: boolean;
  }
  | { readonly type: "nodedown"; readonly node: string; readonly reason: ConnectionError };

/** An rpc that has been sent. */
export interface PendingRpc {
  /** Waits for the result, or rejects as `rpc` does. */
  collect(options?: { signal?: AbortSignal; timeout?: undefined }): Promise<Term>;
  /** Likewise, or resolves with undefined if it has not come in time. It can be collected later. */
  collect(options: WaitOptions): Promise<Term | undefined>;
}

/**
 * A hidden node with one queue for all that is sent to it. Iterating over it receives each envelope
 * until it closes. Once it has closed, its methods throw or reject.
 */
export interface CNode
  extends Pick<Sender, "rpc" | "call">, AsyncIterable<Envelope>, AsyncDisposable {
  /** Its full name, `alive@host`. */
  readonly name: string;
  /** The part of its name before the `@`. */
  readonly alive: string;
  /** The part of its name after the `@`. */
  readonly host: string;
  /** Its cookie. */
  readonly cookie: string;
  /** The number that tells this run of the node from others of the same name. */
  readonly creation: number;
  /** The pid that it sends from. */
  readonly pid: Pid;
  /** The port that it listens on, unless it only dials. */
  readonly port: number | undefined;

  /** Gives the next peer that has dialled this node. Peers get in whether or not this is called. */
  accept(options?: { signal?: AbortSignal; timeout?: undefined }): Promise<PeerInfo>;
  /** Likewise, or resolves with undefined if none comes in time. */
  accept(options: WaitOptions): Promise<PeerInfo | undefined>;
  /** Connects to a node and resolves with its name, or rejects with a `ConnectionError`. */
  connect(node: Name | NodeAddress, options?: WaitOptions): Promise<string>;
  /** Closes the connection to a node, if there is one, after writing what was sent on it. */
  disconnect(node: Name): Promise<void>;

  /** Takes the oldest envelope, waiting for one if need be. */
  receive(options?: { signal?: AbortSignal; timeout?: undefined }): Promise<Envelope>;
  /** Likewise, or resolves with undefined if none comes in time. */
  receive(options: WaitOptions): Promise<Envelope | undefined>;
  /** As `receive`, with each payload as a standalone external term, which `decode` reads. */
  receiveBytes(
    options?: { signal?: AbortSignal; timeout?: undefined },
  ): Promise<Envelope<Uint8Array>>;
  /** Likewise, or resolves with undefined if none comes in time. */
  receiveBytes(options: WaitOptions): Promise<Envelope<Uint8Array> | undefined>;

  /** Sends a message, connecting if need be. As in Erlang, nothing says whether it arrives. */
  send(to: Recipient, message: unknown): void;
  /** Sends the term that is encoded in `bytes`. It throws a `DecodeError` if they hold none. */
  sendBytes(to: Recipient, bytes: Uint8Array): void;
  /** Sends an rpc whose result is collected later. The options bound the rpc as a whole. */
  sendRpc(
    node: Name,
    module: Name,
    fun: Name,
    args?: readonly unknown[],
    options?: Pick<RpcOptions, "output" | "timeout" | "signal">,
  ): PendingRpc;
  /** Links `pid` to a process, whose end then comes as an `exit` envelope. */
  link(pid: Pid): void;
  /** Undoes a link. */
  unlink(pid: Pid): void;
  /** Makes a further pid of this node, such as for one of many conversations. */
  makePid(): Pid;
  /** Makes a reference that is unique in the cluster. */
  makeRef(): Ref;
  /** Writes what was sent, closes the connections and gives up the name. Safe to call twice. */
  close(): Promise<void>;
}
