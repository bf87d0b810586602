// A client that repeats its requests until some member answers. A session carries one command at a
// time, so the client has as many sessions as it has had commands under way, up to a bound.

import { setTimeout as sleep } from "node:timers/promises";
import { checkOptions, show } from "../base/check.ts";
import { disposeAfter, setDeadline } from "../base/deadline.ts";
import { nameOf } from "../process/atoms.ts";
import { CallError, QueueFullError } from "../process/errors.ts";
import { beamletOnly } from "../process/internal.ts";
import { checkSchemaTable } from "../process/rpc/typed.ts";
import type { Name, Sender, WaitOptions } from "../process/types.ts";
import { checkWaitOptions } from "../process/wait/wait.ts";
import { copyTerm, elementsOf } from "../term/internal.ts";
import { Atom, atom, formatTerm, type Term, Tuple, tuple } from "../term/mod.ts";
import { RaftError, type RaftErrorCode } from "./error.ts";
import { MAX_MEMBERS, MIN_MEMBERS } from "./leader.ts";
import { nodeOf, nodesOf, SCHEMAS } from "./options.ts";
import type { RaftClient, RaftClientOptions, RaftSchemas, RaftStatus } from "./types.ts";
import { STATUS } from "./wire.ts";

const DEFAULT_TIMEOUT = 5000;
const FIRST_ATTEMPT_TIMEOUT = 1000;
const PAUSE = 20;
const MAX_SESSIONS = 256;
const [OK, ERROR, COMMAND, QUERY] = ["ok", "error", "command", "query"].map((name) => atom(name));

const REFUSALS: Record<string, string> = {
  session_expired: "its session expired while it was repeated, so it may have been applied",
  too_large: "it is over 4 MiB",
  too_few: `a cluster has at least ${MIN_MEMBERS} members`,
  too_many: `a cluster has at most ${MAX_MEMBERS} members`,
  unreachable: "no member of this cluster answers on that node",
};

interface Session {
  /** Undefined until it is opened. */
  id?: Term;
  serial: number;
}

/** One request, over all its attempts. */
interface PendingRequest {
  readonly action: string;
  readonly timeout: number;
  readonly deadline: number;
  readonly signal: AbortSignal | undefined;
  /** Whether an attempt may have reached the log. */
  inDoubt: boolean;
}

/** Makes a client of a cluster, for a node or a process. It holds nothing that must be closed. */
export function raftClient<Command = unknown, Reply = Term, Query = unknown, Answer = Term>(
  sender: Sender,
  options: RaftClientOptions<Command, Reply, Query, Answer>,
): RaftClient<Command, Reply, Query, Answer> {
  if (typeof sender?.call !== "function") {
    throw new TypeError(`A raftClient needs a node or a process, not ${show(sender)}`);
  }
  checkOptions("raftClient", options, ["name", "members", "schemas"]);
  const { schemas = {} } = options;
  checkSchemaTable(schemas, SCHEMAS);
  const name = nameOf("The name of a raftClient", options.name);
  return new Client(sender, name, nodesOf("a raftClient", options.members), schemas);
}

class Client<Command, Reply, Query, Answer> implements RaftClient<Command, Reply, Query, Answer> {
  readonly #sender: Sender;
  readonly #name: Atom;
  readonly #nodes: string[];
  readonly #schemas: RaftSchemas<Command, Reply, Query, Answer>;
  readonly #idle: Session[] = Array.from({ length: MAX_SESSIONS }, () => ({ serial: 0 }));
  readonly #queue = new Set<(session: Session) => void>();
  #current = 0;

  constructor(
    sender: Sender,
    name: Atom,
    nodes: string[],
    schemas: RaftSchemas<Command, Reply, Query, Answer>,
  ) {
    this.#sender = sender;
    this.#name = name;
    this.#nodes = nodes;
    this.#schemas = schemas;
  }

  async command(command: Command, options?: WaitOptions): Promise<Reply> {
    const pending = pendingOf("command", "apply a command", options);
    const { command: input, reply: output } = this.#schemas;
    // A copy, since the command may be sent or repeated after the caller has changed its value.
    const term = copyTerm(input ? input.toTerm(command) : command);
    const session = this.#idle.pop() ?? await this.#nextIdle(pending);
    try {
      for (;;) {
        session.id ??= await this.#ask(pending, atom("open_session"));
        pending.inDoubt = false;
        try {
          const reply = await this.#ask(
            pending,
            tuple(COMMAND, session.id, ++session.serial, term),
          );
          return output ? output.fromTerm(reply) : reply as Reply;
        } catch (error) {
          if (!(error instanceof RaftError && error.code === "session_expired")) throw error;
          // Sessions idle for longer have expired too, and a command on one could end in doubt.
          for (const each of [session, ...this.#idle]) each.id = undefined;
          if (pending.inDoubt) throw error;
        }
      }
    } finally {
      const [next] = this.#queue;
      if (next) next(session);
      else this.#idle.push(session);
    }
  }

  async query(query: Query, options?: WaitOptions): Promise<Answer> {
    const pending = pendingOf("query", "answer a query", options);
    const { query: input, answer: output } = this.#schemas;
    const term = copyTerm(input ? input.toTerm(query) : query);
    const answer = await this.#ask(pending, tuple(QUERY, term));
    return output ? output.fromTerm(answer) : answer as Answer;
  }

  async addMember(member: Name, options?: WaitOptions): Promise<void> {
    const node = nodeOf(member);
    const pending = pendingOf("addMember", `add ${node}`, options);
    await this.#ask(pending, tuple(atom("add_member"), atom(node)));
    if (!this.#nodes.includes(node)) this.#nodes.push(node);
  }

  removeMember(member: Name, options?: WaitOptions): Promise<void> {
    return this.#remove("remove", member, options);
  }

  evictMember(member: Name, options?: WaitOptions): Promise<void> {
    return this.#remove("evict", member, options);
  }

  async #remove(verb: "remove" | "evict", member: Name, options?: WaitOptions): Promise<void> {
    const node = nodeOf(member);
    const pending = pendingOf(`${verb}Member`, `${verb} ${node}`, options);
    const left = await this.#ask(pending, tuple(atom(`${verb}_member`), atom(node))) as Atom[];
    if (!this.#nodes.includes(node)) return;
    const others = this.#nodes.filter((each) => each !== node);
    this.#nodes.splice(0, Infinity, ...(others.length > 0 ? others : left.map(({ name }) => name)));
    this.#current = 0;
  }

  async status(node: Name, options?: WaitOptions): Promise<RaftStatus> {
    const { timeout, signal } = pendingOf("status", "get a status", options);
    const to = { name: this.#name, node: nodeOf(node) };
    const reply = await this.#sender.call(to, atom("status"), beamletOnly({ timeout, signal }));
    return STATUS.fromTerm(this.#partsOf(to.node, reply)[1]);
  }

  async #nextIdle(pending: PendingRequest): Promise<Session> {
    const { promise, resolve, reject } = Promise.withResolvers<Session>();
    // A request that gives up leaves the queue at once, or it could get a session and never return it.
    const take = (session: Session): void => (this.#queue.delete(take), resolve(session));
    const fail = (error: unknown): void => (this.#queue.delete(take), reject(error));
    const deadline = setDeadline(
      pending,
      () => fail(this.#timedOut(pending, "it was never sent")),
      fail,
    );
    this.#queue.add(take);
    return await disposeAfter(promise, deadline);
  }

  async #ask(pending: PendingRequest, request: unknown): Promise<Term> {
    const { signal, deadline } = pending;
    let last = "it was never sent";
    for (let attempt = 1, attemptTimeout = FIRST_ATTEMPT_TIMEOUT;; attempt++) {
      const timeout = Math.min(attemptTimeout, deadline - performance.now());
      if (timeout <= 0) throw this.#timedOut(pending, last);
      const node = this.#nodes[this.#current];
      try {
        const reply = await this.#sender.call(
          { name: this.#name, node },
          request,
          beamletOnly({ timeout, signal }),
        );
        const [tag, value] = this.#partsOf(node, reply);
        if (tag === OK) return value;
        if (value === atom("in_doubt")) pending.inDoubt = true;
        else if (value !== atom("no_leader")) throw this.#refused(pending, value);
        last = `${node} ${value === atom("no_leader") ? "knows no" : "lost its"} leader`;
      } catch (error) {
        if (error instanceof CallError) {
          pending.inDoubt = true;
          if (error.reason === atom("timeout")) attemptTimeout *= 1.5;
        } else if (!(error instanceof QueueFullError)) throw error;
        last = error.message;
      }
      // Requests that fail together move on by one member, not by one each.
      if (this.#nodes[this.#current] === node) {
        this.#current = (this.#current + 1) % this.#nodes.length;
      }
      if (attempt % this.#nodes.length === 0) await sleep(PAUSE);
    }
  }

  #partsOf(node: string, reply: Term): Term[] {
    const parts = elementsOf(reply);
    if (parts.length === 2 && (parts[0] === OK || parts[0] === ERROR)) return parts;
    const found = formatTerm(reply, { maxLength: 200 });
    throw new TypeError(`${this.#name.name} on ${node} is no Raft member: it replied ${found}`);
  }

  #refused({ action }: PendingRequest, why: Term): Error {
    const start = `Cannot ${action} in ${this.#name.name}`;
    if (why instanceof Atom && Object.hasOwn(REFUSALS, why.name)) {
      return new RaftError(why.name as RaftErrorCode, why, `${start}: ${REFUSALS[why.name]}`);
    }
    const raised = why instanceof Tuple && why.elements[0] === atom("raised");
    const reason = raised ? why.elements[1] : why;
    const text = formatTerm(reason, { maxLength: 2000 });
    return raised
      ? new RaftError("raised", reason, `${start}: it raised ${text}`)
      : new TypeError(`${start}: the reply is {error,${text}}`);
  }

  #timedOut({ action, timeout }: PendingRequest, last: string): RaftError {
    const message = `Cannot ${action} in ${this.#name.name}: no answer in ${timeout} ms (${last})`;
    return new RaftError("timeout", atom("timeout"), message);
  }
}

function pendingOf(method: string, action: string, options: WaitOptions = {}): PendingRequest {
  checkWaitOptions(method, options);
  const { timeout = DEFAULT_TIMEOUT, signal } = options;
  return { action, timeout, signal, deadline: performance.now() + timeout, inDoubt: false };
}
