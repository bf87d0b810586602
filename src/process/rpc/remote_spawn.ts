// Spawning on another node, as `spawn_request` does. The link and the monitor are made along with the
// process, so not even one that exits at once can be missed.

import { show } from "../../base/check.ts";
import { relativeToArgument } from "../../term/internal.ts";
import { type Atom, Pid, type Term } from "../../term/mod.ts";
import { ATOMS, nameOf } from "../atoms.ts";
import { brief, RpcError } from "../errors.ts";
import type { Proc } from "../process.ts";
import { Monitor } from "../signals/monitors.ts";
import type { Name, RemoteProcess, RemoteSpawnOptions } from "../types.ts";
import type { Awaiting } from "../wait/resource.ts";
import { checkWait, Wait, WAIT_OPTIONS } from "../wait/wait.ts";
import { standardOutput } from "./io_server.ts";

const OPTIONS = [...WAIT_OPTIONS, "link", "monitor"];

/** The request's reference, which goes on as the monitor if one was asked for. */
class SpawnRequest extends Monitor {
  constructor(owner: Proc, readonly wait: Spawning) {
    super(owner, ATOMS.noproc);
  }

  spawned(result: Pid | Atom): void {
    if (!(result instanceof Pid)) return this.wait.fail(result, `it refused with ${result}`);
    const monitor = this.wait.monitors ? this.watch.ref : undefined;
    this.item = result;
    if (!monitor) this.release();
    this.wait.resolve({ pid: result, monitor });
  }

  override down(reason: Term, cause?: Error): void {
    if (this.item instanceof Pid) super.down(reason);
    else this.wait.fail(reason, cause?.message ?? brief(reason), cause);
  }
}

/** A wait for the answer to a spawn request. */
class Spawning extends Wait<RemoteProcess, Proc> {
  readonly request: SpawnRequest = new SpawnRequest(this.owner, this);
  readonly monitors: boolean;

  constructor(owner: Proc, readonly what: string, options: RemoteSpawnOptions) {
    super(owner, options.timeout ?? Infinity, options.signal);
    this.monitors = options.monitor === true;
  }

  override get awaited(): Awaiting {
    return this.request.watch;
  }

  override onTimeout(): void {
    this.fail(ATOMS.timeout, "no answer came in time");
  }

  fail(reason: Term, why: string, cause?: Error): void {
    this.reject(
      new RpcError("rpc", reason, `Cannot spawn ${this.what}: ${why}`, cause && { cause }),
    );
  }

  // An answer that comes after this finds no listener, and its link and monitor are undone.
  override reject(error: unknown): void {
    if (this.held) this.request.release();
    super.reject(error);
  }
}

/** Spawns a function on a node for a process. */
export async function spawnOn(
  owner: Proc,
  [nodeName, moduleName, funName]: Name[],
  args: readonly unknown[],
  options: RemoteSpawnOptions,
): Promise<RemoteProcess> {
  checkWait(owner, "spawnOn", options, OPTIONS);
  const node = nameOf("The node", nodeName);
  const module = nameOf("The module", moduleName);
  const fun = nameOf("The function", funName);
  if (!Array.isArray(args)) {
    throw new TypeError(`The arguments must be an array, not ${show(args)}`);
  }
  const wait = new Spawning(
    owner,
    `${brief(module)}:${brief(fun)}/${args.length} on ${node}`,
    options,
  );
  const { scheduler } = owner;
  try {
    const leader = owner.groupLeader ?? standardOutput(scheduler);
    const wanted = [ATOMS.link, ATOMS.monitor].filter(({ name }) =>
      options[name as "link"] === true
    );
    const spawn = { module, function: fun, args, options: wanted };
    wait.request.watch.requestSpawn(scheduler.peerThatRuns(node, module), leader, spawn);
  } catch (error) {
    wait.reject(relativeToArgument(args, error));
  }
  return await wait.promise;
}
