// What a module that `deno:call` runs may ask of the BEAM that owns it.

import { check, show } from "../base/check.ts";
import { setDeadline } from "../base/deadline.ts";
import { ATOMS, nameOf } from "../process/atoms.ts";
import { brief, RpcError, type RpcErrorKind } from "../process/errors.ts";
import { argsToTerms, checkSchema, type Values } from "../process/rpc/typed.ts";
import type { Address, Name, RpcOptions } from "../process/types.ts";
import { checkWaitOptions, WAIT_OPTIONS } from "../process/wait/wait.ts";
import { type Atom, atom, Pid, Ref, type Schema, type Term, tuple } from "../term/mod.ts";

/** Marks a Deno that the runner has started, for every copy of Beamlet to see. */
const RUNNER = Symbol.for("beamlet.port.runner");
const [CALL, SEND, GLOBAL] = ["call", "send", "global"].map((name) => atom(name));

/** The runner's state. */
export interface Instance {
  readonly pid: Pid;
  write(term: unknown): void;
  /** What takes the outcome of each call to Erlang. An id is never used twice. */
  readonly calls: Map<number, (outcome: Term[]) => void>;
  setHandler(handler: ((message: Term) => unknown) | undefined): void;
}

let attached: Instance | undefined;
let nextId = 0;

/** Makes this Deno an instance. */
export function attach(instance: Instance): void {
  attached = instance;
  Reflect.set(globalThis, RUNNER, new URL("../..", import.meta.url).href);
}

function current(action: string): Instance {
  if (attached) return attached;
  const root = Reflect.get(globalThis, RUNNER);
  const why = root === undefined
    ? "this code does not run in an instance of the OTP application deno"
    : `this is another copy of Beamlet than ${root}; ` +
      "import that one, or give yours as the option beamlet";
  throw new Error(`Cannot ${action}: ${why}`);
}

/** The pid of this instance. What is sent to it goes to the handler of {@link onMessage}. */
export function instancePid(): Pid {
  return current("get the instance's pid").pid;
}

/** Sets the one handler of incoming messages. While there is none, they wait in order. */
export function onMessage(handler: ((message: Term) => unknown) | undefined): void {
  if (handler !== undefined && typeof handler !== "function") {
    throw new TypeError(`Cannot handle messages: ${show(handler)} is not a function`);
  }
  current("handle messages").setHandler(handler);
}

/** Sends a message from this instance. One for a name that nobody has is dropped. */
export function send(to: Address, message: unknown): void {
  current("send").write(tuple(SEND, ...destination(to), message));
}

function destination(to: Address): unknown[] {
  if (to instanceof Pid || to instanceof Ref) return [to];
  if (typeof to === "object" && to !== null) {
    if ("global" in to) {
      return [GLOBAL, typeof to.global === "string" ? atom(to.global) : to.global];
    }
    if ("node" in to) return [tuple(nameOf("The name", to.name), nameOf("The node", to.node))];
  }
  return [nameOf("An address that is no pid", to)];
}

/**
 * Applies a function in a new process of the BEAM that owns this instance. Resolves with its
 * result, or rejects with an `RpcError`.
 */
export function callErlang<
  Result = Term,
  const Args extends readonly Schema<unknown>[] = readonly Schema<unknown>[],
>(
  module: Name,
  fun: Name,
  args?: NoInfer<Readonly<Values<Args>>>,
  options?: Omit<RpcOptions<Result, Args>, "output">,
): Promise<NoInfer<Result>>;
export async function callErlang(
  module: Name,
  fun: Name,
  args: readonly unknown[] = [],
  options: RpcOptions<unknown> = {},
): Promise<unknown> {
  const { calls, write } = current("call Erlang");
  checkWaitOptions("callErlang", options, [...WAIT_OPTIONS, "args", "result"]);
  const { timeout, result } = options;
  checkSchema("result", result);
  const [m, f] = [nameOf("The module", module), nameOf("The function", fun)];
  check(Array.isArray(args), "The arguments", "an array", args);

  const id = nextId++;
  write(tuple(CALL, id, m, f, options.args ? argsToTerms(options.args, args) : args));
  const { promise, resolve, reject } = Promise.withResolvers<Term[]>();
  const deadline = setDeadline(options, () => resolve([atom("rpc"), ATOMS.timeout]), reject);
  calls.set(id, resolve);
  try {
    const [tag, value, stack = []] = await promise;
    if (tag === ATOMS.return) return result ? result.fromTerm(value) : value;
    const kind = (tag as Atom).name as RpcErrorKind;
    const what = `${brief(m)}:${brief(f)}/${args.length}`;
    const why = kind === "rpc" ? `no result came within ${timeout} ms` : `${kind} ${brief(value)}`;
    throw new RpcError(kind, value, `Cannot apply ${what}: ${why}`, {
      stacktrace: stack as Term[],
    });
  } finally {
    calls.delete(id);
    deadline[Symbol.dispose]();
  }
}
