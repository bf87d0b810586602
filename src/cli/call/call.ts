// `beamlet call`: erl_call, with the same steps in the same order, and its messages and exit codes.

import type { Buffer } from "node:buffer";
import { hostname } from "node:os";
import { withDeadline } from "../../base/deadline.ts";
import { messageOf } from "../../base/values.ts";
import { findCookie } from "../../node/options/cookie.ts";
import { print } from "../../platform/stdout.ts";
import { ConnectionError } from "../../protocol/errors.ts";
import { parseNodeName } from "../../protocol/node_name.ts";
import { atom, charlist, formatTerm, type Term, Tuple } from "../../term/mod.ts";
import type { Command } from "../command.ts";
import { readTls, TLS_HELP } from "../tls_flags.ts";
import { connect, rex, type Session, type Target } from "./connect.ts";
import { CallFailure, type CallFlags, parseCallFlags, USAGE } from "./flags.ts";
import { moduleNameOf, parseArguments, readSource, splitApply } from "./input.ts";
import { printJson, printTerm } from "./print.ts";

/** What a shell reports for erl_call, which SIGALRM ends. */
const TIMED_OUT = 128 + 14;
const NOT_RUNNING = ["no_epmd", "no_such_name", "unreachable"];

const HELP = `${USAGE}

Calls a function or evaluates expressions on a node, as erl_call does.

  -name Node, -n Node    The node, which has a long name
  -sname Node            The node, which has a short name
  -address [HOST:]PORT   The node's port, so that EPMD is not asked
  -c Cookie              By default RELEASE_COOKIE, or else ~/.erlang.cookie
  -a 'Mod [Fun [Args]]'  Apply a function, such as -a 'lists sum [[1,2]]'
  -e                     Evaluate the expressions on standard input
  -m                     Compile and load the module on standard input
  -fetch_stdout          Print what the code of -a or -e writes
  -no_result_term        Do not print the result
  --json                 Print the result as one line of JSON
  -q                     Halt the node, and do nothing else
  -s                     Start the node on this machine if it is not running
  -x Program             What -s runs, in place of erl
  -d                     Add the output of a node that -s starts to ~/.erl_call.out.Name
  -h HiddenName          The name of the calling node
  -r, -R                 Let the node make up that name, which is the default
  -timeout Secs          Give up after this long
  -v                     Describe each step on standard error

${TLS_HELP}

Exit codes are erl_call's: 0 a result, even {badrpc, _}, or no node given; 1 a wrong flag, or no
connection; 142 timed out; 255 bad arguments or no result for -a. Wrong TLS flags give 2.`;

/** The `call` command. */
export const command: Command = {
  summary: "Call a function or evaluate expressions on a node, as erl_call does",
  help: HELP,
  async run(args: string[]): Promise<number> {
    try {
      const flags = parseCallFlags(args);
      const timeout = flags.timeout || Infinity;
      const late = new CallFailure(TIMED_OUT, `erl_call: timed out after ${timeout / 1000} s`);
      await withDeadline(timeout, undefined, () => call(flags), () => late);
      return 0;
    } catch (error) {
      if (!(error instanceof CallFailure)) throw error;
      console.error(error.message);
      return error.exitCode;
    }
  },
};

async function call(flags: CallFlags): Promise<void> {
  const target = await targetOf(flags);
  const source = flags.module ? await readSource() : undefined;
  const where = flags.address
    ? `with address "${flags.address.host ?? ""}:${flags.address.port}"`
    : `${target.alive}@${target.host}`;
  if (flags.verbose || flags.debug) {
    console.error(`erl_call: node = ${flags.node ?? ""}\napply = ${flags.apply ?? ""}`);
  }
  let session: Session;
  try {
    session = await connect(target);
  } catch (error) {
    const absent = error instanceof ConnectionError && NOT_RUNNING.includes(error.code);
    const message = `erl_call: failed to connect to node ${where}\n${messageOf(error)}`;
    if (flags.halt && absent) return;
    if (!flags.start || !absent) throw new CallFailure(flags.halt ? 0 : 1, message);
    session = await (await import("./start_erl.ts")).startErlang(flags, target);
  }
  try {
    await perform(session, flags, where, source);
  } finally {
    await session.node.close();
  }
}

async function perform(
  session: Session,
  flags: CallFlags,
  where: string,
  source: Buffer | undefined,
): Promise<void> {
  // The answer to a halt is the end of the connection.
  if (flags.halt) return void await rex(session, "erlang", "halt", []).catch(() => {});
  if (flags.verbose) {
    console.error(`erl_call: we are now connected to node ${flags.address ? where : `"${where}"`}`);
  }
  if (source) await compile(session, source);
  if (flags.evaluate) {
    await apply(session, flags, "erl_eval", "eval_str", [await readSource()]).catch((error) => {
      throw new CallFailure(1, `erl_call: evaluating input failed: ${messageOf(error)}`);
    });
  }
  if (flags.apply !== undefined) {
    const { module, fun, args } = splitApply(flags.apply);
    if (flags.verbose) {
      console.error(`erl_call: module = ${module}, function = ${fun}, args = ${args}`);
    }
    await apply(session, flags, module, fun, parseArguments(args)).catch((error) => {
      throw new CallFailure(255, `erl_call: ${module}:${fun} failed: ${messageOf(error)}`);
    });
  }
}

async function targetOf(flags: CallFlags): Promise<Target> {
  const { node = "unknown", address, hiddenName, longNames } = flags;
  const ownHost = longNames ? hostname() : hostname().split(".")[0];
  const full = (name: string, host: string): string =>
    name.includes("@") ? name : `${name}@${host}`;
  const ownName = hiddenName === undefined ? undefined : full(hiddenName, ownHost);
  if (ownName) parseNodeName(ownName);
  const { alive, host } = parseNodeName(full(node, address?.host ?? ownHost));
  const tls = await readTls(flags.tls);
  const cookie = findCookie(flags.cookie);
  return { alive, host, port: address?.port, ownHost, ownName, cookie, tls };
}

async function apply(
  session: Session,
  flags: CallFlags,
  module: string,
  fun: string,
  args: Term,
): Promise<void> {
  const result = await rex(session, module, fun, args, flags.fetchStdout ? print : undefined);
  if (!flags.noResultTerm) print(flags.json ? printJson(result) : printTerm(result));
}

// erl_call goes on in silence when a module cannot be compiled. This goes on too, but says so.
async function compile(session: Session, source: Buffer): Promise<void> {
  const name = moduleNameOf(source);
  if (!name) return console.error("erl_call: can't compile stdin: it has no -module(Name).");
  const file = `${name}.erl`;
  const unwritten = `erl_call: can't write to source file ${file}`;
  const written = await rex(session, "file", "write_file", [charlist(file), source]).catch(
    (error) => Promise.reject(new CallFailure(1, `${unwritten}: ${messageOf(error)}`)),
  );
  if (written !== atom("ok")) return console.error(`${unwritten}: ${formatTerm(written)}`);
  const report: Uint8Array[] = [];
  const result = await rex(session, "c", "c", [atom(file), []], (bytes) => report.push(bytes))
    .catch(messageOf);
  if (result instanceof Tuple && result.elements[0] === atom("ok")) return;
  const why = typeof result === "string" ? result : formatTerm(result);
  const text = await new Blob(report as BlobPart[]).text();
  console.error(`erl_call: can't compile file ${file}\n${text.trimEnd() || why}`);
}
