// A replica as a gen_server: its ticks, its file, its messages and its callers.

import { setImmediate } from "node:timers";
import { messageOf } from "../base/values.ts";
import { genServer, noReply } from "../otp/gen_server/gen_server.ts";
import { ATOMS } from "../process/atoms.ts";
import { sendToBeamlet } from "../process/internal.ts";
import type { Caller } from "../process/rpc/caller.ts";
import type { Behaviour, Process } from "../process/types.ts";
import { elementsOf } from "../term/internal.ts";
import { Atom, atom, decode, encode, equals, type Ref, type Term, tuple } from "../term/mod.ts";
import { type Change, ELECTION_TICKS } from "./leader.ts";
import { encodeCommand, Machine, NO_SESSION } from "./machine.ts";
import type { Message, Request } from "./messages.ts";
import { isNodeName, type Settings, settingsOf } from "./options.ts";
import { Replica } from "./replica.ts";
import { Storage } from "./storage.ts";
import type { RaftMemberOptions } from "./types.ts";
import { pack, STATUS, unpack } from "./wire.ts";

const MESSAGE_BYTES = 1024 * 1024;
const MAX_REQUEST_BYTES = 4 * 1024 * 1024;
const REMEMBERED_WARNINGS = 100;
const [TICK, FLUSH] = [atom("$raft_tick"), atom("$raft_flush")];
const [COMMAND, QUERY, STATUS_CALL] = [atom("command"), atom("query"), atom("status")];
const OPEN_SESSION = atom("open_session");
const CHANGES = new Map<Term, Change>([
  [atom("add_member"), "add"],
  [atom("remove_member"), "remove"],
  [atom("evict_member"), "evict"],
]);

/**
 * Describes this node's member of a Raft cluster, for `start` or a supervisor. It is ready once it
 * has read its file, and fails to start, leaving the file as it was, if that is damaged, in use,
 * of a newer format or not its own.
 */
export function raftMember<State, Command = Term, Reply = unknown, Query = Term, Answer = unknown>(
  options: RaftMemberOptions<State, Command, Reply, Query, Answer>,
): Behaviour {
  const settings = settingsOf(options);
  return genServer({
    init: ({ self }) => new Member(self, settings),
    handleCall: (request, { state, from }) => state.call(request, from as Caller),
    // A cast that ended the member would let a stray message cost the cluster its majority.
    handleCast: () => {},
    handleInfo: (message, { state }) => state.info(message),
    formatState: (member) => member.status(),
  });
}

class Member {
  readonly #self: Process;
  readonly #settings: Settings;
  readonly #storage: Storage;
  readonly #replica: Replica;
  #flushing = false;
  #watch: { node: string; monitor: Ref } | undefined;
  readonly #warnings = new Set<string>();

  constructor(self: Process, settings: Settings) {
    this.#self = self;
    this.#settings = settings;
    const { name, path, founders, snapshotEvery } = settings;
    const id = self.pid.node.name;
    if (!equals(self.whereis(name) ?? null, self.pid)) self.register(name);
    const machine = new Machine(settings.machine);
    // A schema that does not fit the state should show now, not at the first snapshot.
    machine.restore(machine.save());
    const [storage, saved] = Storage.open(path, { cluster: name, member: id }, () => {
      if (founders.length === 0 || founders.includes(id)) return founders;
      throw new Error(`it is new, and ${id} is not in members; to add this node, use "join"`);
    });
    this.#storage = storage;
    // Unlike `terminate`, this runs on a kill too, and before a supervisor can restart the member.
    self.signal.addEventListener("abort", () => storage.close());
    this.#replica = new Replica(saved, machine, {
      id,
      snapshotEvery,
      messageBytes: MESSAGE_BYTES,
      random: Math.random,
      save: (changes) => storage.save(changes),
      send: (to, message) => this.#send(to, message),
      snapshotFailed: (error) =>
        self.logger.error(
          `Raft member ${name} keeps its log, for want of a snapshot: ${messageOf(error)}`,
          { kind: "cluster", error },
        ),
    });
    this.#nextTick();
  }

  status(): unknown {
    const { applied, consensus: { role, term, leaderId, log } } = this.#replica;
    const status = { role, term, members: [...log.members], applied, snapshot: log.snapshot.index };
    return STATUS.toTerm(leaderId === undefined ? status : { ...status, leader: leaderId });
  }

  call(term: Term, from: Caller): unknown {
    if (term === STATUS_CALL) return tuple(ATOMS.ok, this.status());
    const request = this.#requestOf(term);
    if (!request) return tuple(ATOMS.error, atom("bad_request"));
    // An entry that no message can carry would stop replication for good.
    if (request.data.length > MAX_REQUEST_BYTES) return tuple(ATOMS.error, atom("too_large"));
    const warn = (error: unknown): void => this.#warn(`cannot reply to ${from.pid}`, error);
    this.#replica.request(request, (reply) => from.replyOrWarn(() => decode(reply), warn));
    this.#flushSoon();
    return noReply;
  }

  info(message: Term): void {
    if (message === FLUSH) return this.#flush();
    if (message === TICK) {
      this.#nextTick();
      this.#replica.tick();
    } else if (elementsOf(message)[0] === ATOMS.DOWN) {
      if (!this.#watch || !equals(elementsOf(message)[1], this.#watch.monitor)) return;
      this.#replica.consensus.suspect(this.#watch.node);
      this.#watch = undefined;
    } else {
      this.#receive(message);
    }
    this.#flushSoon();
  }

  #receive(term: Term): void {
    let packet;
    try {
      packet = unpack(term);
    } catch (error) {
      this.#warn("ignores a message", error);
    }
    if (!packet) return;
    const { origin, from, message } = packet;
    if (this.#storage.origin === undefined) {
      if (message.type !== "append" && message.type !== "chunk") return;
      this.#storage.join(origin);
    }
    // The logs of two clusters have the same indexes and terms, and would pass for one.
    if (origin === this.#storage.origin) this.#replica.receive(from, message);
    else this.#warn(`ignores ${from}, whose cluster was founded with other members`);
  }

  #requestOf(term: Term): Request | undefined {
    if (term === OPEN_SESSION) return { kind: "session", data: encode(this.#settings.maxSessions) };
    const { length, 0: tag, 1: first, 2: serial, 3: command } = elementsOf(term);
    if (length === 4 && tag === COMMAND && isPositive(first) && isPositive(serial)) {
      return { kind: "command", data: encodeCommand(first, serial, command) };
    }
    if (length !== 2) return undefined;
    if (tag === COMMAND) return { kind: "command", data: encodeCommand(NO_SESSION, 0, first) };
    if (tag === QUERY) return { kind: "query", data: encode(first) };
    const kind = CHANGES.get(tag);
    if (kind && first instanceof Atom && isNodeName(first.name)) {
      return { kind, data: encode(first.name) };
    }
    return undefined;
  }

  #nextTick(): void {
    this.#self.sendAfter(this.#settings.electionTimeout / ELECTION_TICKS, this.#self.pid, TICK);
  }

  // All that arrives in this turn of the event loop shares one sync.
  #flushSoon(): void {
    if (this.#flushing) return;
    this.#flushing = true;
    setImmediate(() => this.#self.send(this.#self.pid, FLUSH));
  }

  #flush(): void {
    this.#flushing = false;
    this.#replica.flush();
    // A monitor tells of a leader's death long before its silence does.
    const { leader, leaderId } = this.#replica.consensus;
    const node = leader ? undefined : leaderId;
    if (node === this.#watch?.node) return;
    if (this.#watch) this.#self.demonitor(this.#watch.monitor);
    this.#watch = node === undefined
      ? undefined
      : { node, monitor: this.#self.monitor({ name: this.#settings.name, node }) };
  }

  #send(node: string, message: Message): void {
    try {
      const packet = pack(this.#storage.origin!, this.#self.pid.node, message);
      sendToBeamlet(this.#self, { name: this.#settings.name, node }, packet);
    } catch (error) {
      // To Raft, a message that finds no room is one more that is lost.
      this.#warn(`cannot send to ${node}`, error);
    }
  }

  #warn(what: string, error?: unknown): void {
    const text = error === undefined ? what : `${what}: ${error}`;
    // A failure recurs at every heartbeat, and a `RangeError` counts other bytes each time.
    const key = error instanceof RangeError ? what : text;
    if (this.#warnings.has(key)) return;
    if (this.#warnings.size >= REMEMBERED_WARNINGS) this.#warnings.clear();
    this.#warnings.add(key);
    this.#self.logger.warn(`Raft member ${this.#settings.name} ${text}`, {
      kind: "cluster",
      ...error !== undefined && { error },
    });
  }
}

function isPositive(term: Term): term is number {
  return Number.isSafeInteger(term) && (term as number) > 0;
}
