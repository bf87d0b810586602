import type { Route } from "../../connection/dial.ts";
import type { PeerCertificate, TlsOptions } from "../../connection/tls/tls.ts";
import type { Logger } from "../../process/types.ts";
import type { Limits } from "../../protocol/limits.ts";
import type { Transport } from "../net_kernel/transport.ts";

/** A peer that has proved the cookie, as `authorize` sees it. */
export interface PeerInfo {
  /** Its node name. */
  readonly name: string;
  /** Whether this node dialled it. */
  readonly dialled: boolean;
  /** Its IP address, over TCP. */
  readonly address?: string;
  /** Its certificate, over TLS. */
  readonly certificate?: PeerCertificate;
}

/** Options of `startNode`. */
export interface NodeOptions {
  /**
   * The node's full name, such as `js@127.0.0.1`. With `{ from }`, that node makes up a name on `host`
   * (by default its own), which lasts as long as the connection to it; the node then only dials.
   */
  name: string | { from: string; host?: string };
  /** The cluster's secret. By default `RELEASE_COOKIE`, or else it is read from where `erl` reads it. */
  cookie?: string;
  /** The cookies of peers that have another, by their full names. */
  cookies?: Record<string, string>;
  /** Whether the node stays out of the mesh and of `nodes()`, as a C node does. True by default. */
  hidden?: boolean;
  /**
   * Where to listen, or false for a node that only dials. By default it is any free port, on
   * loopback if the host in the name is loopback and otherwise on every interface.
   */
  listen?: false | { hostname?: string; port?: number };
  /**
   * The port of EPMD here and on other hosts (by default `ERL_EPMD_PORT` or 4369), and whether to run
   * an embedded one when none runs (by default, yes). With false, peers are found by
   * `routes` and `resolve`, or else on the port that this node listens on.
   */
  epmd?: false | { port?: number; embedded?: boolean };
  /** Where certain nodes are, by their full names. */
  routes?: Record<string, Route>;
  /** Says where any other node is. What it leaves out is found in the usual way. */
  resolve?(
    node: string,
    options: { signal: AbortSignal },
  ): Route | undefined | Promise<Route | undefined>;
  /** Carries connections in place of TCP, and so of `listen`, `epmd`, `routes` and `resolve`. */
  transport?: Transport;
  /** Encrypts every connection, as `-proto_dist inet_tls` does. */
  tls?: TlsOptions;
  /** The only nodes that may be connected, in either direction. */
  allow?: readonly string[];
  /** Decides on each peer, in either direction, once it has proved the cookie. Only true lets it in. */
  authorize?(peer: PeerInfo): boolean | Promise<boolean>;
  /**
   * Where connections run. In `"workers"`, the default, they stay up while the main isolate is busy.
   * `"inline"` runs them in the main isolate, for the lowest latency and for short scripts.
   */
  connections?: "workers" | "inline";
  /** How long a peer may be silent, in milliseconds: Erlang's `net_ticktime`. 60,000 by default. */
  tickTime?: number;
  /** Bounds on what the node accepts and holds. */
  limits?: Partial<Limits>;
  /** Where crashes and refused connections are reported. `console` by default. */
  logger?: Logger;
  /** A BEAM whose `logger` gets this node's log. What it cannot be given goes to `logger` here. */
  logTo?: string;
  /** Reports each step of a handshake, or those and every signal to or from a node, to `logger.debug`. */
  trace?: "handshakes" | "signals";
  /** The folder in which any peer may write files with `sys:log_to_file`. Without it, none can. */
  debugFolder?: string;
}
