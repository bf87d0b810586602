// `beamlet epmd`. Its flags, standard output and exit codes are those of OTP's epmd, since scripts
// depend on them: a port that is already served counts as success.

import { LONGEST_TIMER } from "../base/deadline.ts";
import { codeOf } from "../base/values.ts";
import { askLocal, defaultEpmdPort } from "../epmd/client.ts";
import { EVERY_INTERFACE, isRelaxed, listedAddresses } from "../epmd/environment.ts";
import { EpmdError } from "../epmd/error.ts";
import { isAliveName, Tag, uintAt } from "../epmd/wire.ts";
import { type Command, UsageError } from "./command.ts";
import { listen, startDaemon } from "./epmd_daemon.ts";
import { wholeNumber } from "./flags.ts";

const DEFAULT_PACKET_TIMEOUT = 60;

interface Settings {
  port?: number;
  addresses?: string;
  packetTimeout?: number;
  daemon?: boolean;
  debug?: boolean;
  relaxed?: boolean;
  request?: number[];
}

/** The port mapper, and the requests to a running one. */
export const command: Command = {
  summary: "Run the port mapper, or query it, as OTP's epmd does",
  help: `Usage: beamlet epmd [-port PORT] [-address LIST] [-daemon] [-relaxed_command_check]
       beamlet epmd [-port PORT] -names | -dump | -kill | -stop NAME

Runs the port mapper through which nodes find each other, or sends a request to the local one.

Options:
  -port PORT               EPMD's port. By default ERL_EPMD_PORT, or 4369
  -address LIST            Listen only on these IP addresses, with commas between, and on loopback.
                           By default ERL_EPMD_ADDRESS, or every interface
  -daemon                  Run detached, and return once it listens
  -relaxed_command_check   Obey -stop, and -kill while nodes are registered.
                           Setting ERL_EPMD_RELAXED_COMMAND_CHECK does the same
  -packet_timeout SECONDS  Close a connection that is idle this long and holds no name (60)
  -d, -debug               Say on stderr whether it listens

Requests:
  -names                   List the registered nodes
  -dump                    List them with their connections
  -kill                    Stop EPMD, unless nodes are registered
  -stop NAME               Unregister a name

Exit codes, as epmd's: 0 success, or a port that is already taken;
1 any failure, including a refused -kill and wrong arguments.`,

  async run(args: string[]): Promise<number> {
    try {
      const settings = parse(args);
      const port = settings.port ?? defaultEpmdPort();
      return await (settings.request ? ask(port, settings.request) : serve(port, settings));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      console.error(`beamlet epmd: ${error.message}\nSee "beamlet epmd --help".`);
      return 1;
    }
  },
};

function parse(args: string[]): Settings {
  const settings: Settings = {};
  const rest = [...args];
  while (rest.length > 0) {
    const flag = rest.shift()!;
    const value = (): string => {
      if (rest.length === 0) throw new UsageError(`Cannot use ${flag}: it needs a value`);
      return rest.shift()!;
    };
    const request = (...bytes: number[]): void => {
      if (settings.request) throw new UsageError(`Cannot use ${flag}: give only one request`);
      settings.request = bytes;
    };
    if (flag === "-port") settings.port = wholeNumber(flag, value(), 65535);
    else if (flag === "-address") settings.addresses = value();
    else if (flag === "-daemon") settings.daemon = true;
    else if (flag === "-d" || flag === "-debug") settings.debug = true;
    else if (flag === "-relaxed_command_check") settings.relaxed = true;
    else if (flag === "-packet_timeout") {
      settings.packetTimeout = wholeNumber(flag, value(), Math.floor(LONGEST_TIMER / 1000));
    } else if (flag === "-names") request(Tag.NAMES);
    else if (flag === "-dump") request(Tag.DUMP);
    else if (flag === "-kill") request(Tag.KILL);
    else if (flag === "-stop") request(Tag.STOP, ...nameBytes(value()));
    else throw new UsageError(`Cannot use ${JSON.stringify(flag)}: there is no such option`);
  }
  return settings;
}

function nameBytes(name: string): Uint8Array {
  if (isAliveName(name)) return new TextEncoder().encode(name);
  throw new UsageError("Cannot use -stop: a name must be 1 to 255 characters");
}

function hostnamesOf(list: string | undefined): string[] {
  try {
    return listedAddresses(["127.0.0.1", "::1"], list) ?? EVERY_INTERFACE;
  } catch (error) {
    throw new UsageError((error as RangeError).message);
  }
}

async function serve(port: number, settings: Settings): Promise<number> {
  const options = {
    port,
    hostnames: hostnamesOf(settings.addresses),
    relaxed: settings.relaxed ?? isRelaxed(),
    idleTimeout: (settings.packetTimeout ?? DEFAULT_PACKET_TIMEOUT) * 1000,
  };
  if (settings.daemon) {
    await startDaemon(options);
    return 0;
  }
  const server = await listen(options);
  if (!server) console.error(`epmd: port ${port} is taken, probably by another epmd`);
  else if (settings.debug) console.error(`epmd: listening on port ${port}`);
  await server?.closed;
  return 0;
}

async function ask(port: number, request: number[]): Promise<number> {
  let reply: Uint8Array;
  try {
    reply = await askLocal(port, request);
  } catch (error) {
    if (!(error instanceof EpmdError && codeOf(error.cause) === "ECONNREFUSED")) {
      throw error;
    }
    console.error("epmd: Cannot connect to local epmd");
    return 1;
  }
  const [code, text] = describe(request[0], reply);
  console.log("%s", text);
  return code;
}

function describe(tag: number, reply: Uint8Array): [code: number, text: string] {
  const decoder = new TextDecoder();
  if (tag === Tag.NAMES || tag === Tag.DUMP) {
    if (reply.length < 4) return [1, "epmd: no response from local epmd"];
    const head = `epmd: up and running on port ${uintAt(reply, 0, 4)} with data:`;
    return [0, `${head}\n${decoder.decode(reply.subarray(4))}`.replace(/\n$/, "")];
  }
  const text = decoder.decode(reply);
  if (tag === Tag.KILL && text === "OK") return [0, "Killed"];
  if (tag === Tag.KILL && text === "NO") {
    return [1, "Killing not allowed - living nodes in database."];
  }
  if (tag === Tag.STOP && (text === "STOPPED" || text === "NOEXIST")) return [0, text];
  return [1, `epmd: local epmd responded with <${text}>`];
}
