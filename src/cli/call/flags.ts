// The flags of erl_call. They are whole words after one dash, and a value may start with a dash,
// so `parseArgs` cannot read them.

import { TLS_FLAGS, type TlsFlags } from "../tls_flags.ts";

/** Ends the call with one of erl_call's exit codes. The message goes to stderr as it is. */
export class CallFailure extends Error {
  constructor(readonly exitCode: number, message: string) {
    super(message);
  }
}

/** What the command line asks for. */
export interface CallFlags {
  node?: string;
  longNames?: boolean;
  address?: { host: string | undefined; port: number };
  apply?: string;
  cookie?: string;
  hiddenName?: string;
  script?: string;
  /** In milliseconds. */
  timeout?: number;
  debug?: boolean;
  evaluate?: boolean;
  module?: boolean;
  halt?: boolean;
  start?: boolean;
  verbose?: boolean;
  fetchStdout?: boolean;
  noResultTerm?: boolean;
  json?: boolean;
  tls: TlsFlags;
}

/** The short form of the help. */
export const USAGE = `Usage: beamlet call [-d -e -m -q -r -R -s -v] [-c Cookie] [-h HiddenName]
         [-x ErlScript] [-a 'Mod [Fun [Args]]'] [-timeout Secs]
         [-fetch_stdout] [-no_result_term] [--json] [--tls-...]
         (-n Node | -sname Node | -name Node | -address [HOSTNAME:]PORT)`;

const SWITCHES = {
  "-d": "debug",
  "-e": "evaluate",
  "-m": "module",
  "-q": "halt",
  "-s": "start",
  "-v": "verbose",
  "-fetch_stdout": "fetchStdout",
  "-no_result_term": "noResultTerm",
  "--json": "json",
} as const;
const TEXTS = { "-a": "apply", "-c": "cookie", "-h": "hiddenName", "-x": "script" } as const;
const MAX_SECONDS = 2 ** 20 - 1;

function usage(exitCode: number, why: string): CallFailure {
  return new CallFailure(exitCode, `${why}\n\n${USAGE}\nSee "beamlet call --help".`);
}

function isKey<T extends object>(table: T, key: string): key is string & keyof T {
  return Object.hasOwn(table, key);
}

function integer(flag: string, text: string, what: string, most: number): number {
  // As strtol does, so that "-timeout 5s" keeps working.
  const value = parseInt(text, 10);
  if (value >= 1 && value <= most) return value;
  throw usage(1, `Illegal argument '${flag}'.\nIt takes ${what} from 1 to ${most}, not "${text}".`);
}

/** Reads the arguments. It throws a `CallFailure` for wrong ones. */
export function parseCallFlags(args: string[]): CallFlags {
  const tls: Record<string, string | boolean> = {};
  const flags: CallFlags = { tls };
  for (let i = 0; i < args.length; i++) {
    const flag = args[i];
    const value = (): string => {
      if (++i < args.length) return args[i];
      throw usage(1, `Missing argument(s) for '${flag} '.`);
    };
    const [, long = "", attached] = /^--([^=]+)(?:=(.*))?$/s.exec(flag) ?? [];
    if (isKey(SWITCHES, flag)) flags[SWITCHES[flag]] = true;
    else if (isKey(TEXTS, flag)) flags[TEXTS[flag]] = value();
    else if (flag === "-n" || flag === "-name" || flag === "-sname") {
      flags.node = value();
      flags.longNames = flag !== "-sname";
    } else if (flag === "-address") {
      const text = value();
      const colon = text.lastIndexOf(":");
      const host = text.slice(0, Math.max(colon, 0)).replace(/^\[(.*)\]$/, "$1") || undefined;
      flags.address = { host, port: integer(flag, text.slice(colon + 1), "a port", 65535) };
    } else if (flag === "-timeout") {
      flags.timeout = 1000 * integer(flag, value(), "seconds", MAX_SECONDS);
    } else if (isKey(TLS_FLAGS, long) && TLS_FLAGS[long].type === "string") {
      tls[long] = attached ?? value();
    } else if (isKey(TLS_FLAGS, long) && attached === undefined) tls[long] = true;
    else if (flag === "-?") throw usage(0, "Calls a function on an Erlang node.");
    else if (flag !== "-r" && flag !== "-R") {
      // Those two ask for what is the default here. What follows "=" may be a cookie.
      throw usage(1, `Illegal argument '${long ? `--${long}` : flag}'.`);
    }
  }
  // For these, erl_call prints its usage and exits with 0.
  if (flags.module && flags.evaluate) throw usage(0, "Cannot use both -m and -e.");
  if (flags.address && (flags.start || flags.node !== undefined)) {
    throw usage(0, "Cannot use -address with -s, -n, -name or -sname.");
  }
  if (!flags.address && flags.node === undefined) {
    throw usage(0, "Cannot call: give one of -n, -name, -sname and -address.");
  }
  return flags;
}
