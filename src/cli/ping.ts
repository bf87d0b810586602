// `beamlet ping`: connects to a node one step at a time, and says which step fails.

import { randomUUID } from "node:crypto";
import { LONGEST_TIMER, withDeadline } from "../base/deadline.ts";
import type { Use } from "../base/resources.ts";
import { messageOf } from "../base/values.ts";
import { defaultEpmdPort, lookUp } from "../epmd/client.ts";
import { formatAddress, resolveHost } from "../net/addresses.ts";
import { streamsOf } from "../net/streams.ts";
import { connectTcp, type TcpConnection } from "../platform/tcp.ts";
import { ConnectionError, type ConnectionErrorCode } from "../protocol/errors.ts";
import { startNode } from "../start_node.ts";
import type { Command } from "./command.ts";
import { nodeName, readArguments, wholeNumber } from "./flags.ts";
import { NODE_FLAGS, readTls, TLS_HELP } from "./tls_flags.ts";

const DEFAULT_TIMEOUT = 5000;

/** The steps in order, with the exit code and the advice for a failure of each. */
const STEPS = {
  "name lookup": [3, "the host exactly as it is in node() on that node"],
  "EPMD": [4, `"epmd -names" on that host, or --port for a node that runs without EPMD`],
  "connect": [
    5,
    "checking which interface it listens on, and that a firewall lets its port through",
  ],
  "TLS": [6, "--tls-ca, --tls-cert, --tls-key and --tls-server-name, or none if it has no TLS"],
  "handshake": [7, "the name that node() gives there, that node's log, or a --name that it allows"],
  "cookie": [8, "that node's cookie in RELEASE_COOKIE, ~/.erlang.cookie or --cookie"],
} as const;

type Step = keyof typeof STEPS;

/** A timeout belongs to whichever step is under way. */
const STEP_OF: Partial<Record<ConnectionErrorCode, Step>> = {
  tls: "TLS",
  bad_name: "handshake",
  refused: "handshake",
  closed: "handshake",
  protocol: "handshake",
  wrong_cookie: "cookie",
};

/** The `ping` command. */
export const command: Command = {
  summary: "Connect to a node, and say which step fails and what to try",
  help: `Usage: beamlet ping NODE [OPTIONS]

Connects to NODE, such as app@127.0.0.1, as a hidden node. It prints each step that works and then
"pong", or on stderr the step that fails and what to try.

Options:
  --cookie COOKIE  By default RELEASE_COOKIE, or ~/.erlang.cookie
  --name NAME      This side's full name. By default a unique one
  --port PORT      The node's port. By default EPMD is asked, on ERL_EPMD_PORT or 4369
  --timeout MS     How long to wait for each answer (${DEFAULT_TIMEOUT})

${TLS_HELP}

Exit codes: 0 pong, 1 another failure, 2 wrong arguments, or the step that failed:
3 name lookup, 4 EPMD, 5 connect, 6 TLS, 7 handshake, 8 cookie.`,

  async run(args: string[], use: Use): Promise<number> {
    const { flags, operand: peer } = readArguments(args, NODE_FLAGS, "NODE");
    const { alive, host } = nodeName(peer);
    const name = flags.name ?? `beamlet_ping_${randomUUID().slice(0, 8)}@${host}`;
    nodeName(name);
    const timeout = wholeNumber("--timeout", flags.timeout, LONGEST_TIMER) ?? DEFAULT_TIMEOUT;
    let port = wholeNumber("--port", flags.port, 65535);
    const epmdPort = port ? undefined : defaultEpmdPort();
    const tls = await readTls(flags);
    // The socket is opened here, so that a node that stays silent is told from a filtered port.
    let conn: TcpConnection;
    const node = use(
      await startNode({
        name,
        cookie: flags.cookie,
        tls,
        listen: false,
        transport: { connect: () => Promise.resolve(streamsOf(conn)) },
        connections: "inline",
        // The failure is reported once, below.
        logger: { error: console.error, warn(): void {} },
      }),
    );

    let step: Step = "name lookup";
    try {
      const addresses = await resolveHost(host, { signal: AbortSignal.timeout(timeout) });
      passed(step, addresses.join(", "));
      if (epmdPort) {
        step = "EPMD";
        const options = { timeout, resolver: () => Promise.resolve(addresses) };
        ({ port } = await lookUp(alive, { hostname: host, port: epmdPort }, options));
        passed(step, `${alive} is at port ${port}`);
      }
      step = "connect";
      conn = await connect(addresses, port!, timeout);
      passed(step, formatAddress(conn.remoteAddr.hostname, port!));
      // A node without TLS waits in silence for the rest of what it takes for a long message.
      step = tls ? "TLS" : "handshake";
      await node.connect(peer, { timeout });
    } catch (error) {
      if (error instanceof ConnectionError) step = STEP_OF[error.code] ?? step;
      if (step === "cookie") passedHandshake(tls !== undefined);
      const [code, advice] = STEPS[step];
      console.error("%s", `${step} failed: ${messageOf(error)}\nTry ${advice}.`);
      return code;
    }
    passedHandshake(tls !== undefined);
    passed("cookie");
    console.log("pong");
    return 0;
  },
};

function passed(step: Step, detail?: string): void {
  console.log("%s", `${step.padEnd(13)}ok${detail ? `  ${detail}` : ""}`);
}

function passedHandshake(secured: boolean): void {
  if (secured) passed("TLS");
  passed("handshake");
}

async function connect(addresses: string[], port: number, timeout: number): Promise<TcpConnection> {
  const failures: string[] = [];
  for (const hostname of addresses) {
    try {
      const open = (signal: AbortSignal) => connectTcp({ hostname, port }, signal);
      return await withDeadline(timeout, undefined, open);
    } catch (error) {
      failures.push(`${formatAddress(hostname, port)} (${messageOf(error)})`);
    }
  }
  throw new Error(`Cannot connect to ${failures.join(" or ")}`);
}
