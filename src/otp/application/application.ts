// OTP's applications: a supervision tree with a name, an environment and dependencies, which starts
// and stops as one.

import { check, checkFunction, checkOptions, oneOf, show } from "../../base/check.ts";
import { reportOf } from "../../base/values.ts";
import type { Node } from "../../node/types.ts";
import { program } from "../../platform/exit.ts";
import { ATOMS, nameOf } from "../../process/atoms.ts";
import { brief, CallError, ErlangError, ExitError } from "../../process/errors.ts";
import { shutDown, SUPERVISING } from "../../process/internal.ts";
import type { Behaviour, Name, Process, Startable } from "../../process/types.ts";
import { elementsOf } from "../../term/internal.ts";
import { atom, equals, type Pid, type Term, tuple } from "../../term/mod.ts";
import { genServer } from "../gen_server/gen_server.ts";
import { atomKeys } from "../gen_server/sys.ts";
import { type ApplicationType, findApplication, recordApplication } from "./running.ts";

/** What the callbacks of an application are given. */
export interface ApplicationContext<Env> {
  /** The application's defaults, with the overrides of `startApplication`. */
  readonly env: Readonly<Env>;
  /** The application's master process. */
  readonly self: Process;
}

/** A description of an application. Its callbacks run in the node's own isolate, and may be async. */
export interface Application<Env extends object = object> {
  /** Its name. One application of a name runs on a node at a time. */
  readonly name: string;
  /** What it is for. */
  readonly description?: string;
  /** Its version. */
  readonly version?: string;
  /** The applications that must run before it starts. */
  readonly dependencies?: readonly Application[];
  /** The defaults of its environment. They need not be terms. */
  readonly env?: Env;
  /** Registers its top supervisor under this name. */
  readonly supervisorName?: Name;
  /** Gives the top supervisor to start. */
  start(context: ApplicationContext<Env>): Startable | Promise<Startable>;
  /** Runs before the tree is shut down, or when it has ended by itself. */
  prepareStop?(context: ApplicationContext<Env>): unknown;
  /** Runs last, once the tree has ended. */
  stop?(context: ApplicationContext<Env>): unknown;
}

/** Options of `startApplication`. */
export interface StartApplicationOptions<Env> {
  /** `"temporary"` by default. It also holds for the dependencies that this call starts. */
  type?: ApplicationType;
  /** Overrides keys of the application's own environment. */
  env?: Partial<Env>;
}

const CALLBACKS = ["start", "prepareStop", "stop"] as const;
const FIELDS = ["name", "description", "version", "dependencies", "env", "supervisorName"];

// The call that stops an application. It is answered once the application has stopped.
const STOP = atom("stop");

const checked = new WeakSet<object>();
// The starts under way, so that two applications that share a dependency start it once.
const starting = new WeakMap<Node, Map<string, Promise<unknown>>>();

/**
 * Describes an application. Its dependencies must exist first, so they cannot form a cycle.
 *
 * @throws {TypeError} If a field is bad or unknown.
 */
export function application<Env extends object = Record<never, never>>(
  spec: Application<Env>,
): Application<Env> {
  checkOptions("application", spec, [...FIELDS, ...CALLBACKS]);
  const checkField = (field: keyof Application, valid: boolean, wanted: string): void =>
    check(valid, `The ${field} of an application`, wanted, spec[field]);
  const { name, dependencies = [], env = {}, supervisorName } = spec;
  checkField("name", typeof name === "string" && name !== "", "a string that is not empty");
  // Its name is an atom in exit reasons, so it must be fit for one.
  nameOf("The name of an application", name);
  for (const field of ["description", "version"] as const) {
    checkField(field, typeof (spec[field] ?? "") === "string", "a string");
  }
  for (const field of CALLBACKS) {
    checkFunction(`The ${field} of an application`, spec[field], field === "start");
  }
  const areChecked = Array.isArray(dependencies) && dependencies.every((one) => checked.has(one));
  checkField("dependencies", areChecked, "an array of what application() returns");
  checkField("env", typeof env === "object" && env !== null && !Array.isArray(env), "an object");
  if (supervisorName !== undefined) nameOf("The supervisorName", supervisorName);
  const result = Object.freeze({ ...spec, dependencies: Object.freeze([...dependencies]) });
  checked.add(result);
  return result;
}

/**
 * Starts an application after its dependencies, as `application:ensure_all_started` does, and gives
 * the names of those that were not yet running. If one fails, the others that this call started are
 * stopped, and it rejects with an `ExitError` whose reason is `{Name, Reason}`.
 */
export async function startApplication<Env extends object>(
  node: Node,
  app: Application<Env>,
  options: StartApplicationOptions<NoInfer<Env>> = {},
): Promise<string[]> {
  if (!checked.has(app)) {
    throw new TypeError(`Cannot start ${show(app)}: it is not what application() returns`);
  }
  checkOptions("startApplication", options, ["type", "env"]);
  const type = oneOf("The type", options.type, ["temporary", "permanent", "transient"]);
  const { env: overrides = {} } = options;
  checkOptions(`the env of ${app.name}`, overrides, Object.keys(app.env ?? {}));
  const pending = starting.get(node) ?? new Map<string, Promise<unknown>>();
  starting.set(node, pending);
  const started: string[] = [];

  async function ensure(next: Application, overrides: object): Promise<void> {
    const { name } = next;
    if (findApplication(node, name)) return;
    for (const dependency of next.dependencies!) await ensure(dependency, {});
    while (pending.has(name)) await pending.get(name)!.catch(() => {});
    if (findApplication(node, name)) return;
    const env = Object.freeze({ ...next.env, ...overrides });
    const start = node.start(master(node, next, type, env)).finally(() => pending.delete(name));
    pending.set(name, start);
    try {
      await start;
    } catch (cause) {
      if (!(cause instanceof ExitError)) throw cause;
      const message = `Cannot start the application ${name}: it exited with ${brief(cause.reason)}`;
      throw new ExitError(tuple(atom(name), cause.reason), message, { cause });
    }
    started.push(name);
  }

  try {
    await ensure(app, overrides);
  } catch (error) {
    // Stopping an application that has ended by itself fails, which must not hide `error`.
    for (const name of started.reverse()) await stopApplication(node, name).catch(() => {});
    throw error;
  }
  return started;
}

/**
 * Stops an application, and no other, whatever its type. If it is not running, this rejects with an
 * `ErlangError` whose reason is `{not_started, Name}`.
 */
export async function stopApplication(node: Node, app: Application | string): Promise<void> {
  const name = typeof app === "string" ? app : app?.name;
  const key = nameOf("The name of an application", name);
  const running = findApplication(node, name);
  if (running === undefined) {
    const message = `Cannot stop the application ${name}: it is not running`;
    throw new ErlangError(tuple(atom("not_started"), key), message);
  }
  try {
    await node.call(running.master, STOP, { timeout: Infinity });
  } catch (error) {
    // A `CallError` means that the master was already stopping, and has now exited.
    if (!(error instanceof CallError) || error.reason === ATOMS.calling_self) throw error;
  }
}

/**
 * Describes the master of one run of an application, which stands between the node and the top
 * supervisor. It is the node's child, so closing the node stops the newest application first.
 */
function master(
  node: Node,
  application: Application,
  type: ApplicationType,
  env: Readonly<Record<string, unknown>>,
): Behaviour {
  const { name, description = "", version = "" } = application;
  let top: Pid;
  let topReason: Term | undefined;
  let stoppedOnPurpose = false;

  async function attempt(callback: "prepareStop" | "stop", self: Process): Promise<void> {
    try {
      await application[callback]?.({ env, self });
    } catch (error) {
      self.signal.throwIfAborted();
      self.logger.error(`The ${callback} of application ${name} failed: ${reportOf(error)}`, {
        kind: "crash",
        error,
      });
    }
  }

  function exited(reason: Term): void {
    const report = `Application ${name} (${type}) exited with ${brief(reason)}`;
    const error = new ExitError(reason);
    if (type === "temporary" || (type === "transient" && reason === ATOMS.normal)) {
      return node.logger.warn(report, { kind: "supervisor", error });
    }
    // Whatever runs the program must be able to tell this from an orderly stop.
    program.exitCode ||= 1;
    node.close();
    node.logger.error(`${report}, so the node ${node.name} closes`, { kind: "supervisor", error });
  }

  return genServer<void>({
    async init({ self }) {
      self.trapExit();
      SUPERVISING.add(self);
      self.describe(() => atomKeys({ behaviour: atom("application"), name }));
      const what = await application.start({ env, self });
      top = await self.start(what, { name: application.supervisorName, link: true });
      const entry = { name, description, version, type, env, supervisor: top, master: self.pid };
      const forget = recordApplication(node, entry);
      // This runs even if the master is killed.
      self.signal.addEventListener("abort", () => {
        forget();
        const { reason } = self.signal.reason as ExitError;
        if (stoppedOnPurpose || (topReason === undefined && reason === ATOMS.shutdown)) return;
        exited(topReason === undefined ? reason : topReason);
      });
    },
    handleCall(request, { stop }) {
      if (request !== STOP) return tuple(ATOMS.error, tuple(atom("unknown_call"), request));
      stop();
      return ATOMS.ok;
    },
    handleCast() {},
    handleInfo(message, { stop }) {
      const [tag, from, reason] = elementsOf(message);
      if (tag !== ATOMS.EXIT || reason === undefined || !equals(from, top)) return;
      topReason = reason;
      stop();
    },
    async terminate(_reason, { self }) {
      stoppedOnPurpose = topReason === undefined;
      await attempt("prepareStop", self);
      if (stoppedOnPurpose) await shutDown(self, [top], Infinity);
      await attempt("stop", self);
    },
  });
}
