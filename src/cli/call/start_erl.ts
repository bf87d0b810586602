// -s: starts a node that outlives the command. The program gets a list of arguments, and no shell.

import { spawn } from "node:child_process";
import { closeSync, openSync, writeSync } from "node:fs";
import { homedir, networkInterfaces } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../base/values.ts";
import { isLoopback, resolveHost } from "../../net/addresses.ts";
import { atom, Tuple } from "../../term/mod.ts";
import { connect, rex, type Session, type Target } from "./connect.ts";
import { CallFailure, type CallFlags } from "./flags.ts";

const START_TIME = 10_000;
const POLL_TIME = 40;

function failure(why: string): CallFailure {
  return new CallFailure(1, `erl_call: unable to start node: ${why}`);
}

async function isThisMachine({ host, ownHost }: Target): Promise<boolean> {
  return (await resolveHost(host, { ownHost })).some((address) =>
    isLoopback(address) ||
    Object.values(networkInterfaces()).flat().some((own) => own?.address === address)
  );
}

/** Starts the node that the flags name, and connects once it has booted. */
export async function startErlang(flags: CallFlags, target: Target): Promise<Session> {
  if (!await isThisMachine(target)) {
    throw failure(`${target.host} is another machine, and -s starts a node only on this one`);
  }
  const { script = "erl", node = "", longNames } = flags;
  // A cookie from the file is left for erl to read, which keeps it out of the list of processes.
  const cookie = (flags.cookie ?? process.env.RELEASE_COOKIE) && target.cookie;
  if (node.startsWith("-") || /^[-+]/.test(cookie ?? "")) {
    throw failure("erl would take a name or cookie that starts with - or + for a flag");
  }
  const args = ["-noinput", longNames ? "-name" : "-sname", node];
  const shown = `erl_call: ${script} ${args.join(" ")}`;
  if (flags.verbose) console.error(shown);
  if (cookie) args.push("-setcookie", cookie);

  const logPath = flags.debug && join(homedir(), `.erl_call.out.${target.alive}`);
  const log = logPath ? openSync(logPath, "a", 0o644) : "ignore";
  if (log !== "ignore") writeSync(log, `\n\n===== Log started ======\n${new Date()}\n${shown}\n`);
  const child = spawn(script, args, { detached: true, stdio: ["ignore", log, log] });
  if (log !== "ignore") closeSync(log);
  // Deno's unref throws for a program that could not be started.
  if (child.pid !== undefined) child.unref();
  const advice = logPath ? `See ${logPath}` : "With -d, its output is kept";
  let ended: string | undefined;
  child.on("error", (error) => {
    ended = `cannot run "${script}" (${error.message}). -x takes one program, without arguments`;
  });
  child.on("exit", (code, signal) => {
    // A script that puts the node in the background ends with 0.
    if (code !== 0) ended ??= `"${script}" ended with ${signal ?? `status ${code}`}. ${advice}`;
  });

  const deadline = performance.now() + START_TIME;
  for (;;) {
    // One more try after it has ended, since an overlapping call may have started the node first.
    const why = ended;
    try {
      return await booted(await connect(target), deadline);
    } catch (error) {
      if (why) throw failure(why);
      if (performance.now() > deadline) {
        child.kill("SIGKILL");
        throw failure(`it was not up within ${START_TIME} ms. ${advice}\n${messageOf(error)}`);
      }
    }
    await sleep(POLL_TIME);
  }
}

// A node accepts connections before its boot script has started its applications.
async function booted(session: Session, deadline: number): Promise<Session> {
  try {
    for (;;) {
      const status = await rex(session, "init", "get_status", []);
      const booting = status instanceof Tuple && status.elements[0] === atom("starting") &&
        status.elements[1] !== atom("started");
      if (!booting) return session;
      if (performance.now() > deadline) throw new Error("Its boot script has not finished");
      await sleep(POLL_TIME);
    }
  } catch (error) {
    await session.node.close();
    throw error;
  }
}
