// The program that the OTP application `deno` runs. src/deno_instance.erl lists the messages.
// Its arguments: the packet size, the zlib level, whether to use stdio, then the module path.

import process from "node:process";
import { isThenable, messageOf, reportOf } from "../base/values.ts";
import { type PacketSize, PacketWriter } from "../net/packets.ts";
import { onExit, program } from "../platform/exit.ts";
import { checkRuntime, requireDeno } from "../platform/runtime.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief } from "../process/errors.ts";
import { exitReasonOf, jsError } from "../process/exception.ts";
import { ScopedCall } from "../process/rpc/current_call.ts";
import { applyExposed, toRelay } from "../process/rpc/functions.ts";
import { currentScope, runIn, type Scope, scopeTimers } from "../process/scope.ts";
import {
  decodeWithin,
  elementsOf,
  REFUSED_CLASS,
  relativeTo,
  WIDEST_LIMITS,
} from "../term/internal.ts";
import { atom, EncodeError, Pid, type Term, Tuple, tuple } from "../term/mod.ts";
import { attach, type Instance } from "./instance.ts";
import { functionsIn, type Loaded, Modules } from "./runner/modules.ts";
import { captureOutput } from "./runner/output.ts";
import { nameOption } from "./runner/permissions.ts";
import { openWire } from "./runner/wire.ts";
import { captureConsole } from "./service/console.ts";
import { rewordErrors } from "./service/errors.ts";
import { logForCall, Service } from "./service/service.ts";

const [CALL, CAST, MESSAGE, REPLY, START, READY, OUTPUT, LOG, CRASH] =
  "call cast message reply start ready output log crash".split(" ").map((name) => atom(name));
const [WATCH, ABANDON, SERVICE] = [atom("watch"), atom("abandon"), atom("service")];
const TERM_CLASSES = ["Atom", "Tuple", "TermMap", "Float"];
// deno_instance.erl knows this exit status. An old Deno may be unable to write to the port.
const TOO_OLD = 78;
const utf8 = new TextDecoder();

/** Serves the BEAM that owns this program, over the wire that `open` gives. */
export class Runner {
  readonly #writer: PacketWriter;
  readonly #modules: Modules;
  readonly #calls: Instance["calls"] = new Map();
  /** The calls from the BEAM that await something. */
  readonly #running = new Map<number, ScopedCall>();
  readonly #handlerScope: Scope = { uncaught: (error) => this.#log("the message handler", error) };
  /** How many UTF-16 units of text are sure to fit a packet. */
  readonly #textRoom: number;
  /** Serves the Elixir package, from its first message on. */
  #service: Service | undefined;
  #handler: ((message: Term) => unknown) | undefined;
  #waiting: Term[] = [];

  constructor([packet, level, stdio, ...path]: string[], open: typeof openWire = openWire) {
    const header = Number(packet) as PacketSize;
    const write = open(stdio === "true", header, (bytes) => this.#receive(bytes));
    this.#writer = new PacketWriter(header, Number(level), write);
    this.#modules = new Modules(path);
    this.#textRoom = Math.floor((Math.min(256 ** header, 2 ** 24) - 64) / 3);
  }

  print(text: string): void {
    for (let at = 0; at < text.length;) {
      let end = at + this.#textRoom;
      if (text.codePointAt(end - 1)! > 0xffff) end--;
      this.#writer.send(tuple(OUTPUT, text.slice(at, end)));
      at = end;
    }
  }

  crash(error: unknown): never {
    try {
      this.#sendFirst(
        () => tuple(CRASH, exitReasonOf(error)),
        () => tuple(CRASH, tuple(this.#shortened(error), [])),
      );
    } finally {
      program.exit(1);
    }
  }

  exiting(): void {
    try {
      this.#writer.send(tuple(ATOMS.exit, program.exitCode));
    } catch {
      // The port has closed, so nobody waits for the news.
    }
  }

  #receive(bytes: Uint8Array): void {
    try {
      // The BEAM owns this program and may have it run any code, so limits would guard nothing.
      const term = decodeWithin(bytes, WIDEST_LIMITS);
      const parts = elementsOf(term);
      const [tag, subject, outcome] = parts;
      const hasId = typeof subject === "number";
      const isCall = tag === CALL && hasId && (parts.length === 6 || parts.length === 7);
      if (tag === SERVICE) (this.#service ??= this.#startService()).receive(subject);
      else if (isCall) this.#apply(subject, parts.slice(2));
      else if (tag === ABANDON && hasId && parts.length === 3) this.#abandon(subject, outcome);
      else if (tag === CAST && parts.length === 5) this.#apply(undefined, parts.slice(1));
      else if (tag === REPLY && hasId && outcome instanceof Tuple) {
        this.#calls.get(subject)?.(outcome.elements);
      } else if (tag === MESSAGE && parts.length === 2) this.#deliver(subject);
      else if (tag === START && subject instanceof Pid) this.#start(subject);
      else throw unknown(term);
    } catch (error) {
      this.crash(error);
    }
  }

  #start(pid: Pid): void {
    attach({
      pid,
      calls: this.#calls,
      write: (term) => this.#writer.send(term),
      setHandler: (handler) => {
        this.#handler = handler;
        // Deferred, since the module that sets the handler may not have run to its end.
        queueMicrotask(() => this.#drain());
      },
    });
    this.#writer.send(READY);
  }

  #startService(): Service {
    const service = new Service({
      send: (message) => this.#writer.send(tuple(SERVICE, message)),
      exportsOf: (name) => {
        const loaded = this.#modules.get(name);
        return loaded instanceof Promise ? loaded.then(({ exports }) => exports) : loaded.exports;
      },
    });
    rewordErrors((message) => nameOption(message, "elixir"));
    captureConsole((level, text) => (logForCall(level, text) || service.log(level, text), true));
    return service;
  }

  /** Takes an uncaught error that is no call's. A pool's other calls must not fail over it. */
  uncaught(error: unknown): void {
    if (this.#service === undefined) this.crash(error);
    const report = nameOption(reportOf(error), "elixir");
    this.#service.log("error", `Uncaught error outside any call: ${report}`, null, {
      kind: "crash",
      error,
    });
  }

  #deliver(message: Term): void {
    this.#waiting.push(message);
    this.#drain();
  }

  #drain(): void {
    const failed = this.#handlerScope.uncaught;
    let taken = 0;
    while (this.#handler && taken < this.#waiting.length) {
      try {
        const handler = this.#handler;
        const result = runIn(this.#handlerScope, () => handler(this.#waiting[taken++]));
        if (result instanceof Promise) result.catch(failed);
      } catch (error) {
        failed(error);
      }
    }
    if (taken > 0) this.#waiting = this.#waiting.slice(taken);
  }

  /** A cast has no id. A function that is not async is answered without a turn of any queue. */
  #apply(id: number | undefined, [plain, module, fun, args, caller]: Term[]): void {
    if (!(module instanceof Uint8Array)) throw unknown(module);
    const name = utf8.decode(module);
    const log = (error: unknown): void =>
      this.#log(`the ${id === undefined ? "cast" : "call"} of ${name}:${brief(fun)}`, error);
    const fail = id === undefined ? log : (error: unknown): void => this.#raise(id, error);
    const call = new ScopedCall(caller instanceof Pid ? caller : undefined, {
      fail,
      log,
      // The instance undoes its monitor when the call is answered.
      watch: () => void (id !== undefined && this.#writer.send(tuple(WATCH, id))),
    });
    const failed = (error: unknown): void => void (call.claimAnswer() && fail(error));
    const done = (value: unknown): void => {
      if (!call.claimAnswer() || id === undefined) return;
      try {
        this.#writer.send(tuple(id, tuple(ATOMS.return, value)));
      } catch (error) {
        fail(relativeTo(value, error));
      }
    };
    const run = (loaded: Loaded): unknown =>
      runIn(
        call,
        () => applyExposed(() => functionsIn(name, loaded, !!plain), atom(name), fun, args),
      );
    try {
      // A module's top level belongs to no call.
      const loaded = this.#modules.get(name);
      const result = loaded instanceof Promise ? loaded.then(run) : run(loaded);
      if (!isThenable(result)) return done(result);
      const settled = Promise.resolve(result).then(done, failed);
      if (id === undefined) return;
      this.#running.set(id, call);
      settled.then(() => this.#running.delete(id));
    } catch (error) {
      failed(error);
    }
  }

  #abandon(id: number, why: Term): void {
    const call = this.#running.get(id);
    this.#running.delete(id);
    call?.abandon(why === ATOMS.timeout ? "it has timed out" : "its caller has gone");
  }

  #raise(id: number, error: unknown): void {
    // A function that a stray error has failed may never settle.
    this.#running.delete(id);
    if (error instanceof EncodeError && TERM_CLASSES.includes(REFUSED_CLASS.get(error)!)) {
      error.message += " (is it from another copy of Beamlet than the option beamlet names?)";
    }
    const raised = (): Term[] => withOption(toRelay(error)[0] as Term[]);
    this.#sendFirst(
      () => tuple(id, new Tuple(raised())),
      () => tuple(id, new Tuple(raised().map((part, i) => i === 2 ? [] : part))),
      () => tuple(id, tuple(ATOMS.error, this.#shortened(error), [])),
    );
  }

  #log(what: string, error: unknown): void {
    const text = `${what} failed: ${nameOption(reportOf(error), "erlang")}`;
    this.#writer.send(tuple(LOG, text.slice(0, this.#textRoom).toWellFormed()));
  }

  #shortened(error: unknown): Term {
    const [tag, ...texts] = (jsError(error) as Tuple).elements;
    const cut = (text: Term, size: number): Term =>
      new TextEncoder().encode(utf8.decode((text as Uint8Array).subarray(0, size)));
    return tuple(tag, cut(texts[0], 40), cut(texts[1], this.#textRoom * 2));
  }

  /** Sends the first of these that fits a packet. */
  #sendFirst(term: () => unknown, ...shorter: (() => unknown)[]): void {
    try {
      this.#writer.send(term());
    } catch (error) {
      if (shorter.length === 0) throw error;
      this.#sendFirst(shorter[0], ...shorter.slice(1));
    }
  }
}

/** An exception whose message, if it is of a missing permission, names the option that grants it. */
function withOption(raised: Term[]): Term[] {
  const [tag, name, message, ...more] = elementsOf(raised[1]);
  if (tag !== ATOMS.js_error || !(message instanceof Uint8Array) || more.length > 0) return raised;
  const text = utf8.decode(message);
  const advised = nameOption(text, "erlang");
  if (advised === text) return raised;
  return raised.with(1, tuple(tag, name, new TextEncoder().encode(advised)));
}

function unknown(term: Term): Error {
  return new Error(`Cannot serve the port: ${brief(term)} is not of the runner's protocol`);
}

if (import.meta.main) {
  requireDeno("serve a port");
  try {
    checkRuntime();
  } catch (error) {
    console.error(messageOf(error));
    program.exit(TOO_OLD);
  }
  const runner = new Runner(process.argv.slice(2));
  captureOutput((text) => runner.print(text));
  onExit(() => runner.exiting());
  scopeTimers();
  // An error waits for the program's own listeners, which may call `preventDefault`.
  const uncaught = (event: Event, error: unknown): void => {
    // Deno calls the handlers of `process.on` for an event that is not prevented, and prevents it.
    const forRejection = event.type === "error" ? 0 : process.listenerCount("unhandledRejection");
    if (forRejection + process.listenerCount("uncaughtException") > 0) return;
    let handled = false;
    event.preventDefault();
    event.preventDefault = () => void (handled = true);
    const scope = currentScope();
    queueMicrotask(() => handled || (scope ?? runner).uncaught(error));
  };
  addEventListener("error", (event) => uncaught(event, event.error));
  addEventListener("unhandledrejection", (event) => uncaught(event, event.reason));
}
