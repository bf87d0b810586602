// Starting a process and waiting until it is ready, as `proc_lib:start` does. The starter monitors
// the child under a reference that is also an alias, and the child says "ready" to that alias, with
// a boolean that tells whether it supervises others.

import { show } from "../base/check.ts";
import { Kind, type SignalOf } from "../protocol/signal.ts";
import { copyTerm, relativeToArgument, toAtom } from "../term/internal.ts";
import { type Atom, atom, Pid, type Ref, type Term } from "../term/mod.ts";
import { ATOMS, nameOf } from "./atoms.ts";
import { brief, ErlangError, ExitError } from "./errors.ts";
import { exitReasonOf } from "./exception.ts";
import type { Peer } from "./peer/peer.ts";
import type { Proc } from "./process.ts";
import { argsFor } from "./rpc/typed.ts";
import type { Scheduler } from "./scheduler.ts";
import { SUPERVISING } from "./shutdown.ts";
import type {
  Behaviour,
  GroupBehaviour,
  Process,
  ProcessFunction,
  Startable,
  StartOptions,
} from "./types.ts";
import { checkWait, WAIT_OPTIONS } from "./wait/wait.ts";
import { PendingRequest } from "./wait/watch.ts";

/** The keys of `SpawnOptions`. */
export const SPAWN_OPTIONS: readonly string[] = ["name", "link"];
const START_OPTIONS = [...SPAWN_OPTIONS, ...WAIT_OPTIONS];

/** The module in a request to start one of a group's exports. Only a sibling may send it. */
export const GROUP_EXPORT: Atom = atom("$group_export");

/** What `group.behaviour` returns. */
export class GroupExport implements GroupBehaviour {
  readonly args: Term;

  /** `locate` gives the id of the group's scheduler, starting its worker again if that has died. */
  constructor(
    readonly exportName: string,
    args: unknown[],
    readonly locate: () => Promise<number>,
  ) {
    try {
      this.args = copyTerm(args);
    } catch (error) {
      throw relativeToArgument(args, error);
    }
  }
}

type Adopt = (child: Pid, supervises: boolean) => void;

class Start extends PendingRequest<Pid> {
  child: Pid | undefined = undefined;

  constructor(owner: Proc, readonly options: StartOptions, readonly adopt?: Adopt) {
    super(owner, options.timeout ?? Infinity, options.signal);
  }

  spawned(result: Pid | Atom): void {
    if (result instanceof Pid) this.child = result;
    else this.down(result);
  }

  message(supervises: Term): void {
    this.adopt?.(this.child!, supervises === true);
    this.resolve(this.child!);
  }

  override down(reason: Term): void {
    const { name } = this.options;
    const message = `Cannot start ${name ?? "a process"}: it exited with ${brief(reason)}`;
    this.reject(new ExitError(reason, message));
  }

  override onTimeout(): void {
    const { name, timeout } = this.options;
    const message = `Cannot start ${name ?? "a process"}: it was not ready within ${timeout} ms`;
    this.reject(new ExitError(ATOMS.timeout, message));
  }

  // The starter learns of a failure from the promise, so the link must not end it as well.
  override reject(error: unknown): void {
    const { child, owner, held, watch } = this;
    // The rejection comes before the kill, or a child in this isolate would give `killed` as the cause.
    super.reject(error);
    if (held && owner.alive && child !== undefined) {
      owner.self.unlink(child);
      owner.self.exit(child, ATOMS.kill);
    } else if (held && owner.alive && watch.peer !== undefined) {
      abandon(owner, watch.ref, watch.peer);
    }
  }
}

// The group has not yet said which pid it made, so it is told to kill whichever that is.
function abandon(owner: Proc, request: Ref, group: Peer): void {
  const body = { module: GROUP_EXPORT, function: ATOMS.abandoned, args: [request], options: [] };
  const ref = owner.scheduler.makeRef(false);
  const signal = { kind: Kind.spawnRequest, from: owner.pid, to: owner.pid, ref, body };
  owner.scheduler.post(signal, owner.id, group);
}

/**
 * Starts a behaviour for a process. With `adopt`, that process is the parent even without a link,
 * and `adopt` is told of the child once it is ready.
 */
export async function start(
  owner: Proc,
  what: Startable,
  options: StartOptions = {},
  adopt?: Adopt,
): Promise<Pid> {
  checkWait(owner, "start", options, START_OPTIONS);
  const name = options.name === undefined ? undefined : nameOf("The name", options.name);
  const hasParent = adopt !== undefined || options.link === true;
  if (!(what instanceof GroupExport)) {
    const behaviour = behaviourOf(what);
    const parent = hasParent ? owner.pid : undefined;
    const code = ({ self }: Proc): unknown => runBehaviour(self, behaviour, parent, ref);
    const child = spawnNamed(owner.scheduler, code, name);
    const pending = new Start(owner, options, adopt);
    const { ref } = pending.watch;
    pending.watch.monitor({ to: pending.child = child.pid, peer: undefined });
    if (options.link) owner.self.link(child.pid);
    return await pending.promise;
  }
  const pending = new Start(owner, options, adopt);
  what.locate().then((id) => {
    const group = owner.scheduler.peers.sibling(id);
    if (!pending.held) return;
    if (group === undefined) throw new TypeError("Cannot start: the group is not of this node");
    pending.watch.requestSpawn(group, owner.groupLeader ?? owner.pid, {
      module: GROUP_EXPORT,
      function: ATOMS.ok,
      args: [what.exportName, what.args, name ?? [], hasParent],
      options: options.link ? [ATOMS.monitor, ATOMS.link] : [ATOMS.monitor],
    });
  }).catch((error) => pending.reject(error));
  return await pending.promise;
}

// A name that is taken gives the same kind of error here as it does from a group.
function spawnNamed(scheduler: Scheduler, code: (child: Proc) => unknown, name?: Atom): Proc {
  try {
    return scheduler.spawn(code, name);
  } catch (error) {
    throw error instanceof ErlangError ? new ExitError(error.reason, error.message) : error;
  }
}

/** Registers a process that is being started, for which a name that is taken is no crash. */
export function registerOrExit(self: Process, name: Atom): void {
  try {
    self.register(name);
  } catch (error) {
    self.exit(exitReasonOf(error));
  }
}

/** A behaviour as it is, or a process function as a behaviour that is ready at once. */
export function behaviourOf(what: unknown): Behaviour {
  if (typeof what === "function") {
    return { run: (self, startup) => (startup.ready(), (what as ProcessFunction)(self)) };
  }
  if (typeof (what as Behaviour | undefined)?.run === "function") return what as Behaviour;
  throw new TypeError(`Cannot start ${show(what)}: it is neither a behaviour nor a function`);
}

function runBehaviour(
  self: Process,
  what: Behaviour,
  parent: Pid | undefined,
  starter: Ref,
): unknown {
  return what.run(self, { parent, ready: () => self.send(starter, SUPERVISING.has(self)) });
}

/** Serves a sibling's request to start one of `exports`, or to abandon such a start. */
export function startExport(
  scheduler: Scheduler,
  exports: Record<string, unknown>,
  request: SignalOf<"spawnRequest">,
  peer: Peer,
): void {
  const { from, ref, body } = request;
  if (body.function === ATOMS.abandoned) {
    const abandoned = body.args[0] as Ref;
    for (const process of scheduler.processes.values()) {
      if (process.watchers?.get(abandoned)) process.terminate(ATOMS.killed);
    }
    return;
  }
  const [exportName, args, name, hasParent] = body.args;
  const key = new TextDecoder().decode(exportName as Uint8Array);
  const make = exports[key] as (...args: unknown[]) => unknown;
  scheduler.spawnFor(request, peer, async ({ self }) => {
    if (!Array.isArray(name)) registerOrExit(self, toAtom(name)!);
    const behaviour = behaviourOf(await make(...argsFor(key, make, args as Term[])));
    return await runBehaviour(self, behaviour, hasParent ? from : undefined, ref);
  }, false);
}
