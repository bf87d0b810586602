// Asks an EPMD where a node listens, and registers a node with the local one.

import { Buffer } from "node:buffer";
import { disposeAfter, setDeadline, withDeadline } from "../base/deadline.ts";
import {
  formatAddress,
  loopbackAddresses,
  resolveHost,
  type ResolveOptions,
} from "../net/addresses.ts";
import { writeAll } from "../net/streams.ts";
import { grantedVariable, isNotCapable } from "../platform/permissions.ts";
import { closeQuietly, connectTcp, type TcpConnection } from "../platform/tcp.ts";
import { EpmdError } from "./error.ts";
import { isAliveName, NodeType, readUpTo, Tag, uintAt, uintBytes, untilEnd } from "./wire.ts";

const DEFAULT_PORT = 4369;
const DEFAULT_TIMEOUT = 5000;
const UNREGISTER_TIMEOUT = 1000;
const MAX_NAMES_SIZE = 1024 * 1024;
const MAX_NAMES_SHOWN = 20;
const VERSION = 6;

/** Where an EPMD listens. */
export interface EpmdAddress {
  hostname: string;
  port: number;
}

/** Options of a request. When `signal` aborts, the request rejects with its reason. */
export interface RequestOptions extends ResolveOptions {
  /** The time allowed for connecting, and again for the reply. 5000 by default. */
  timeout?: number;
}

/** What EPMD knows about a node. */
export interface NodeInfo {
  port: number;
  hidden: boolean;
  lowVersion: number;
  highVersion: number;
}

/** A name that EPMD holds for as long as the connection to it stays open. */
export interface Registration {
  readonly creation: number;
  /** Resolves when the registration has ended, from either side. */
  readonly closed: Promise<void>;
  /** Gives the name up, and resolves once EPMD has freed it. Safe to call twice. */
  close(): Promise<void>;
}

/** ERL_EPMD_PORT if it is set and the program may read it, else 4369. It never prompts. */
export function defaultEpmdPort(): number {
  const variable = "ERL_EPMD_PORT";
  const text = grantedVariable(variable)?.trim();
  if (!text) return DEFAULT_PORT;
  if (/^\d+$/.test(text) && isPort(Number(text))) return Number(text);
  throw new RangeError(
    `Cannot use ${variable}: it is ${JSON.stringify(text)}, and must be a port from 1 to 65535`,
  );
}

/** Asks a host's EPMD about the node whose name before the `@` is `alive`. */
export async function lookUp(
  alive: string,
  epmd: EpmdAddress,
  options: RequestOptions = {},
): Promise<NodeInfo> {
  const action = `find the node "${alive}" on ${epmd.hostname}`;
  const body = [Tag.PORT2, ...aliveBytes(alive, action)];
  const exchange = await Exchange.open(action, epmd, options);
  const info = await exchange.ask(body, async () => {
    const [, result] = await exchange.readHead([Tag.PORT2_RESP]);
    if (result !== 0) return undefined;
    const fields = await exchange.read(8);
    const port = uintAt(fields, 0, 2);
    if (port === 0) throw exchange.badReply("it gives the port 0");
    return {
      port,
      hidden: fields[2] !== NodeType.NORMAL,
      lowVersion: uintAt(fields, 6, 2),
      highVersion: uintAt(fields, 4, 2),
    };
  });
  if (info) return info;

  const answered = { hostname: exchange.address, port: epmd.port };
  const names = await listNames(answered, options).catch(() => undefined);
  options.signal?.throwIfAborted();
  throw new EpmdError(
    "no_such_name",
    `Cannot ${action}: EPMD at ${exchange.where} has no such name${describeNames(names)}. ` +
      `Check the name, and that the node was started with --name or --sname`,
  );
}

/** The nodes that a host's EPMD knows, as `epmd -names` lists them. */
export async function listNames(
  epmd: EpmdAddress,
  options: RequestOptions = {},
): Promise<{ name: string; port: number }[]> {
  const exchange = await Exchange.open(`list the nodes on ${epmd.hostname}`, epmd, options);
  return await exchange.ask([Tag.NAMES], async () => {
    // EPMD's own port comes first. Behind a forwarded port it differs from the one dialled.
    await exchange.read(4);
    const lines = new TextDecoder().decode(await exchange.readRest());
    const found = [...lines.matchAll(/name (.+?) at port (\d{1,5})\n/gsy)];
    if (found.reduce((size, [line]) => size + line.length, 0) !== lines.length) {
      throw exchange.badReply("it is not a list of names");
    }
    return found.map(([, name, port]) => ({ name, port: Number(port) }));
  });
}

/** Sends one request to the EPMD on this machine's `port`, and gives all of the reply. */
export async function askLocal(port: number, request: number[]): Promise<Uint8Array> {
  const exchange = await Exchange.openLocal("ask the local EPMD", port);
  return await exchange.ask(request, () => exchange.readRest());
}

/** Registers a node that listens on `node.port` with the EPMD on this machine's `epmdPort`. */
export async function register(
  node: { alive: string; port: number; hidden: boolean },
  epmdPort: number,
  options: Pick<RequestOptions, "signal" | "timeout"> = {},
): Promise<Registration> {
  const action = `register the node "${node.alive}"`;
  const name = aliveBytes(node.alive, action);
  checkPort(node.port, "its port", action);
  const body = [
    [Tag.ALIVE2, ...uintBytes(node.port, 2), node.hidden ? NodeType.HIDDEN : NodeType.NORMAL, 0],
    [...uintBytes(VERSION, 2), ...uintBytes(VERSION, 2)],
    [...uintBytes(name.length, 2), ...name, ...uintBytes(0, 2)],
  ].flat();
  const exchange = await Exchange.openLocal(action, epmdPort, options);
  const creation = await exchange.run(body, async () => {
    const [tag, result] = await exchange.readHead([Tag.ALIVE2_X_RESP, Tag.ALIVE2_RESP]);
    if (result !== 0) {
      throw new EpmdError(
        "name_taken",
        `Cannot ${action}: the name is taken in EPMD at ${exchange.where}. ` +
          `Stop the node that has it, or choose another name`,
      );
    }
    const size = tag === Tag.ALIVE2_X_RESP ? 4 : 2;
    return uintAt(await exchange.read(size), 0, size);
  });

  const { conn } = exchange;
  const closed = untilEnd(conn).then(() => closeQuietly(conn));
  let closing: Promise<void> | undefined;
  const unregister = async (): Promise<void> => {
    // EPMD frees the name before it closes its side, so its close is the acknowledgement.
    const deadline = setDeadline({ timeout: UNREGISTER_TIMEOUT }, () => closeQuietly(conn));
    conn.closeWrite().catch(() => closeQuietly(conn));
    await disposeAfter(closed, deadline);
  };
  return { creation, closed, close: () => closing ??= unregister() };
}

/** One connection to an EPMD, which words its failures for the action that it serves. */
class Exchange {
  readonly where: string;
  #received = 0;

  private constructor(
    readonly conn: TcpConnection,
    readonly address: string,
    port: number,
    private readonly action: string,
    private readonly options: RequestOptions,
  ) {
    this.where = formatAddress(address, port);
  }

  /** Connects to the first address of the host that accepts. */
  static async open(action: string, epmd: EpmdAddress, options: RequestOptions): Promise<Exchange> {
    const { signal, timeout = DEFAULT_TIMEOUT } = options;
    const { port } = epmd;
    checkPort(port, "EPMD's port", action);
    const addresses = await resolveHost(epmd.hostname, options).catch((cause) => {
      rethrowUnlessNetwork(cause, signal);
      throw new EpmdError("unreachable", cause.message, { cause });
    });
    const end = performance.now() + timeout;
    const failures: string[] = [];
    let cause: unknown;
    for (const [index, hostname] of addresses.entries()) {
      // An address that drops packets must leave time for those after it.
      const share = Math.max(1, Math.round((end - performance.now()) / (addresses.length - index)));
      try {
        const conn = await withDeadline(share, signal, async (signal) => {
          const conn = await connectTcp({ hostname, port }, signal);
          if (signal.aborted) conn.close();
          return conn;
        });
        return new Exchange(conn, hostname, port, action, options);
      } catch (error) {
        rethrowUnlessNetwork(error, signal);
        failures.push(`${formatAddress(hostname, port)} (${reasonOf(error)})`);
        cause ??= error;
      }
    }
    throw new EpmdError(
      "unreachable",
      `Cannot ${action}: no EPMD answers at ${failures.join(" or ")}. Check that EPMD runs there ` +
        `("epmd -daemon" starts it), that ERL_EPMD_PORT is the same on both sides, ` +
        `and that no firewall blocks the port`,
      { cause },
    );
  }

  /** Connects to the EPMD on this machine's `port`. */
  static openLocal(action: string, port: number, options?: RequestOptions): Promise<Exchange> {
    const resolver = (): Promise<string[]> => Promise.resolve(loopbackAddresses(port));
    return Exchange.open(action, { hostname: "localhost", port }, { ...options, resolver });
  }

  /** As `run`, for a request after which the connection is closed. */
  ask<T>(body: number[], receive: () => Promise<T>): Promise<T> {
    return this.run(body, receive).finally(() => closeQuietly(this.conn));
  }

  /** Sends the request and reads the reply with `receive`. A failure closes the connection. */
  async run<T>(body: number[], receive: () => Promise<T>): Promise<T> {
    const { signal, timeout = DEFAULT_TIMEOUT } = this.options;
    try {
      return await withDeadline(timeout, signal, async () => {
        await writeAll(this.conn, Buffer.from([...uintBytes(body.length, 2), ...body]));
        return await receive();
      });
    } catch (cause) {
      closeQuietly(this.conn);
      rethrowUnlessNetwork(cause, signal);
      if (cause instanceof EpmdError) throw cause;
      throw new EpmdError(
        "unreachable",
        `Cannot ${this.action}: ${this.where} accepted a connection but did not reply ` +
          `(${reasonOf(cause)}). Check that the program on that port is a working EPMD`,
        { cause },
      );
    }
  }

  async read(size: number): Promise<Uint8Array> {
    const bytes = await readUpTo(this.conn, size);
    this.#received += bytes.length;
    if (bytes.length === size) return bytes;
    // Without a single byte, it is more likely an EPMD that is stopping than another program.
    if (this.#received === 0) throw new Error("connection closed");
    throw this.badReply(`it ends after ${this.#received} bytes`);
  }

  async readRest(): Promise<Uint8Array> {
    const bytes = await readUpTo(this.conn, MAX_NAMES_SIZE + 1);
    if (bytes.length > MAX_NAMES_SIZE) throw this.badReply(`over ${MAX_NAMES_SIZE} bytes`);
    return bytes;
  }

  /** Reads the tag, which must be one of `tags`, and the result. */
  async readHead(tags: number[]): Promise<Uint8Array> {
    const head = await this.read(2);
    if (tags.includes(head[0])) return head;
    throw this.badReply(`it starts with the byte ${head[0]}, not ${tags.join(" or ")}`);
  }

  badReply(why: string): EpmdError {
    return new EpmdError(
      "bad_reply",
      `Cannot ${this.action}: the reply from ${this.where} is not EPMD's (${why}). ` +
        `Check that this is EPMD's port, and not that of a node or another program`,
    );
  }
}

function rethrowUnlessNetwork(error: unknown, signal: AbortSignal | undefined): void {
  signal?.throwIfAborted();
  if (isNotCapable(error)) throw error;
}

function reasonOf(error: unknown): string {
  return (error as Error).message.replace(/ \(os error \d+\)$/, "");
}

function describeNames(names: { name: string }[] | undefined): string {
  if (!names) return "";
  if (names.length === 0) return ", nor any other";
  const shown = names.map(({ name }) => JSON.stringify(name)).sort().slice(0, MAX_NAMES_SHOWN);
  const more = names.length - shown.length;
  return `; it has ${shown.join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
}

function aliveBytes(alive: string, action: string): Uint8Array {
  if (isAliveName(alive)) return new TextEncoder().encode(alive);
  throw new TypeError(`Cannot ${action}: a name must be 1 to 255 characters, none of them NUL`);
}

function isPort(port: number): boolean {
  return Number.isInteger(port) && port >= 1 && port <= 65535;
}

function checkPort(port: number, what: string, action: string): void {
  if (isPort(port)) return;
  throw new RangeError(`Cannot ${action}: ${what} is ${port}, and must be from 1 to 65535`);
}
