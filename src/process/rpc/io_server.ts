// A group leader for code that runs on a BEAM at our request. Such code hangs when it prints unless
// its `{io_request, From, ReplyAs, Request}` is answered. There is output only, and no input.

import { Buffer } from "node:buffer";
import { print } from "../../platform/stdout.ts";
import { elementsOf, toAtom } from "../../term/internal.ts";
import { atom, chardataToText, Pid, type Term, Tuple, tuple } from "../../term/mod.ts";
import { ATOMS } from "../atoms.ts";
import type { Proc } from "../process.ts";
import type { Scheduler } from "../scheduler.ts";
import type { Process } from "../types.ts";

const IO_REQUEST = atom("io_request");
const IO_REPLY = atom("io_reply");
// A request can name any node's pid as its sender. To apply whatever it names would let a peer run
// code there with this node's cookie.
const RENDERERS = new Set([
  ...["format", "fwrite", "write", "bformat", "bfwrite", "bwrite"].map((fun) => `io_lib:${fun}`),
  "unicode:characters_to_binary",
  "unicode:characters_to_list",
]);
const OPTIONS = [tuple(atom("binary"), false), tuple(atom("encoding"), atom("unicode"))];

/** Spawns a group leader that gives what is printed to `output`. */
export function spawnIoServer(scheduler: Scheduler, output: (text: string) => void): Proc {
  return scheduler.spawn(async ({ self }) => {
    for await (const message of self) {
      const [tag, from, replyAs, request] = elementsOf(message);
      if (tag !== IO_REQUEST || !(from instanceof Pid) || request === undefined) continue;
      self.send(from, tuple(IO_REPLY, replyAs, await serve(self, from, request, output)));
    }
  });
}

const printers = new WeakMap<Scheduler, Proc>();

/** A scheduler's group leader that prints to this program's standard output. */
export function standardOutput(scheduler: Scheduler): Pid {
  if (!printers.get(scheduler)?.alive) {
    printers.set(scheduler, spawnIoServer(scheduler, writeToStandardOutput));
  }
  return printers.get(scheduler)!.pid;
}

/** Prints a process's text without waiting, and drops what cannot be printed. */
export function printFor({ self, scheduler, groupLeader: leader }: Proc, text: string): void {
  try {
    // A leader whose node has gone, as an operator's shell does, must not be dialled for each line.
    if (!leader || (leader.node !== scheduler.node && !scheduler.peers.has(leader.node))) {
      return writeToStandardOutput(text);
    }
    // The reply goes to the printer, which ignores it, and so stays out of the process's mailbox.
    const request = tuple(atom("put_chars"), atom("unicode"), text.toWellFormed());
    self.send(leader, tuple(IO_REQUEST, standardOutput(scheduler), self.makeRef(), request));
  } catch {
    // The leader's queue is full, or standard output is closed.
  }
}

function writeToStandardOutput(text: string): void {
  const bytes = Buffer.from(text);
  print(bytes);
}

function error(reason: string): Term {
  return tuple(ATOMS.error, atom(reason));
}

async function serve(
  self: Process,
  from: Pid,
  request: Term,
  output: (text: string) => void,
): Promise<Term> {
  const [kind, ...rest] = request instanceof Tuple ? request.elements : [request];
  switch (toAtom(kind)?.name) {
    case "put_chars": {
      let text: string;
      try {
        text = await render(self, from, rest);
      } catch {
        return error(rest.length > 2 ? "format" : "put_chars");
      }
      output(text);
      return ATOMS.ok;
    }
    case "requests": {
      // Waiting unwinds the stack, so requests may nest as deep as terms do.
      let reply: Term = await Promise.resolve(ATOMS.ok);
      for (const each of Array.isArray(rest[0]) ? rest[0] : []) {
        reply = await serve(self, from, each, output);
        if (elementsOf(reply)[0] === ATOMS.error) break;
      }
      return reply;
    }
    case "get_line":
    case "get_chars":
    case "get_until":
      return atom("eof");
    case "getopts":
      return OPTIONS;
    case "setopts":
      return ATOMS.ok;
    case "get_geometry":
      return error("enotsup");
    default:
      return error("request");
  }
}

// `io:format` arrives as the call that would render it, and only its own node renders it exactly.
async function render(self: Process, from: Pid, request: Term[]): Promise<string> {
  const [encoding, ...what] = request.length % 2 === 0 ? request : [atom("latin1"), ...request];
  const [module, fun, args] = what;
  if (what.length > 1 && !RENDERERS.has(`${toAtom(module)}:${toAtom(fun)}`)) {
    throw new Error("it is no function that renders text");
  }
  const chars = what.length === 1
    ? what[0]
    : await self.rpc(from.node, toAtom(module)!, toAtom(fun)!, args as Term[]);
  return chardataToText(chars, {
    encoding: toAtom(encoding)?.name === "unicode" ? "utf8" : "latin1",
  });
}
