// The command line of a pool's child process. It holds flags and paths of source files, and no more:
// the module's URL goes over the channel, and the cookie goes nowhere.

import { execPath } from "node:process";
import { BUNDLE } from "../../../base/own_modules.ts";
import { checkNotBundle, runnerOf, scriptOf } from "../../../node/workers/bundle/program.ts";
import { checkReadable } from "../../../node/workers/worker.ts";
import { isGranted, notCapable } from "../../../platform/permissions.ts";
import { type Command, commandLikeOwn } from "../../../platform/subprocess.ts";
import type { Logger } from "../../../process/types.ts";
import { CHILD_MAIN } from "./main.ts";

/** How to start a child. */
export interface ChildCommand extends Command {
  /** What it reads from stdin before its first packet: in a bundled program, Beamlet's code. */
  readonly script?: Uint8Array;
}

/** The command of a child that loads `url`. It warns if the child may get fewer permissions. */
export async function childCommand(
  url: string,
  maxHeap: number | undefined,
  logger: Logger,
): Promise<ChildCommand> {
  if (!isGranted({ name: "run", command: execPath })) {
    throw notCapable(`Cannot start a child process: add --allow-run=${execPath}`);
  }
  checkNotBundle(url);
  for (const source of [CHILD_MAIN, url]) checkReadable(source, "in a child process");
  const warn = (message: string): void => logger.warn(message, { kind: "system" });
  const script = BUNDLE === undefined
    ? undefined
    : new TextEncoder().encode(scriptOf(CHILD_MAIN, url));
  const command = await commandLikeOwn({
    module: script ? scriptReader(script.length) : CHILD_MAIN,
    main: "serveParent",
    imports: BUNDLE ? [BUNDLE, url] : [url],
    maxHeap,
    warn,
  });
  return { ...command, script };
}

/** Stands for `main.ts`, and reads it from stdin, since a command line is too short for it. */
function scriptReader(size: number): string {
  return runnerOf(`import { readSync } from "node:fs";
export async function serveParent() {
  const bytes = new Uint8Array(${size});
  for (let at = 0, count; at < bytes.length; at += count) {
    count = readSync(0, bytes, at, bytes.length - at);
    if (count === 0) throw new Error("The parent has gone");
  }
  await (await run(new TextDecoder().decode(bytes))).serveParent();
}`);
}
