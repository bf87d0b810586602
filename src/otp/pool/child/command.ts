// The command line of a pool's child process. It holds flags and paths of source files, and no more:
// the module's URL goes over the channel, and the cookie goes nowhere.

import { execPath } from "node:process";
import { checkReadable } from "../../../node/workers/worker.ts";
import { isGranted, notCapable } from "../../../platform/permissions.ts";
import { type Command, commandLikeOwn } from "../../../platform/subprocess.ts";
import type { Logger } from "../../../process/types.ts";
import { CHILD_MAIN } from "./main.ts";

/** The command of a child that loads `url`. It warns if the child may get fewer permissions. */
export async function childCommand(
  url: string,
  maxHeap: number | undefined,
  logger: Logger,
): Promise<Command> {
  if (!isGranted({ name: "run", command: execPath })) {
    throw notCapable(`Cannot start a child process: add --allow-run=${execPath}`);
  }
  for (const source of [CHILD_MAIN, url]) checkReadable(source, "in a child process");
  const warn = (message: string): void => logger.warn(message, { kind: "system" });
  return await commandLikeOwn({
    module: CHILD_MAIN,
    main: "serveParent",
    imports: [url],
    maxHeap,
    warn,
  });
}
