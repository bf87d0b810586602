// Who the other members are, and OTP's `prevent_overlapping_partitions`.
//
// A report that A has lost B makes every member drop B. A BEAM that loses this node reports it, which
// is enough to end the overlap. This node's own report would throw the BEAM out of a healthy cluster
// as well, so it reports only the loss of other Beamlet nodes.

import { randomInt } from "node:crypto";
import { featuresOfNode, NAME_SERVER } from "../../process/internal.ts";
import type { Process } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { Atom, atom, equals, type Term, Tuple, tuple } from "../../term/mod.ts";

/** The version of the protocol. */
export const VERSION = 8;

const KEPT_REPORTS = 4096;

/** Why names cannot be kept in step with a member that is connected, but not visibly. */
export function whyStranded(node: Atom): string {
  return `${node.name} is a member of this node's mesh, but has a hidden connection to it, such as ` +
    "a tunnel. Connect the two directly, or make one of them or the nodes between them hidden";
}

/** The other members, as one name server sees them. */
export class Mesh {
  /** The nodes that share its names, each with its version of the protocol. */
  readonly known: Map<Atom, number> = new Map();
  /** The nodes that are known to have its names. */
  readonly synced: Set<Atom> = new Set();
  /** The nodes that are being disconnected on purpose. */
  readonly removing: Set<Atom> = new Set();
  /** The connected nodes that are Beamlet nodes. */
  readonly beamlets: Set<Atom> = new Set();
  readonly node: Atom;
  readonly #server: Process;
  readonly #reports = new Map<string, { creation: Term; id: number | bigint }>();
  readonly #creation = randomInt(2 ** 47);
  #lastReport = 0;

  constructor(server: Process) {
    this.#server = server;
    this.node = server.pid.node;
  }

  /** Whether a node is this one or is connected now. */
  reaches(node: Atom): boolean {
    return node === this.node || featuresOfNode(this.#server, node) !== undefined;
  }

  /** Sends `{Tag, ...}` to a node's name server, but never dials a node that has been lost. */
  send(node: Atom, tag: string, ...rest: unknown[]): void {
    if (!this.reaches(node)) return;
    this.#server.send({ name: NAME_SERVER, node }, tuple(atom(tag), ...rest));
  }

  /** Casts `{Tag, ...}` likewise. */
  cast(node: Atom, tag: string, ...rest: unknown[]): void {
    this.send(node, "$gen_cast", tuple(atom(tag), ...rest));
  }

  /** The known nodes as `[{Node, Version}]`. */
  versions(): Tuple[] {
    return Array.from(this.known, ([node, version]) => tuple(node, version));
  }

  /** The names of this node and the known ones. */
  members(): string[] {
    return [this.node, ...this.known.keys()].map(({ name }) => name);
  }

  /** Takes `Node` or `{Node, Version}` as a member, and connects to it. Returns the node. */
  meet(entry: Term): Atom | undefined {
    const [node, version] = entry instanceof Tuple ? elementsOf(entry) : [entry, VERSION];
    if (!(node instanceof Atom) || node === this.node) return undefined;
    if (this.known.has(node)) return node;
    this.known.set(node, Number(version));
    // A dial that fails makes no event, so only a monitor tells of it.
    if (!this.reaches(node)) this.#server.monitorNode(node);
    this.#server.cast({ name: NAME_SERVER, node }, tuple(atom("in_sync"), this.node, true));
    return node;
  }

  /** Tells some nodes that the connection to one has been lost, if that is this node's to tell. */
  lost(node: Atom, others: Atom[]): void {
    const expected = this.removing.delete(node);
    if (!this.beamlets.delete(node) || expected) return;
    const id = ++this.#lastReport;
    this.isNews(this.node, this.#creation, id, node);
    for (const to of others) this.send(to, "lost_connection", this.node, this.#creation, id, node);
  }

  /** Notes a report of a lost connection. Every member passes one on, so most are repeats. */
  isNews(reporter: Atom, creation: Term, id: number | bigint, lost: Atom): boolean {
    const key = `${reporter.name} ${lost.name}`;
    const last = this.#reports.get(key);
    if (last && equals(last.creation, creation) && id <= last.id) return false;
    this.#reports.delete(key);
    this.#reports.set(key, { creation, id });
    if (this.#reports.size > KEPT_REPORTS) this.#reports.delete(this.#reports.keys().next().value!);
    return true;
  }
}
