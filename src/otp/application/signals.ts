// SIGTERM and SIGINT, while applications run. Both mean what SIGTERM does to a BEAM: stop in good order.

import { program } from "../../platform/exit.ts";
import { addSignalListener, removeSignalListener } from "../../platform/signals.ts";
import type { Logger } from "../../process/types.ts";

/** The exit code by which a shell knows a program that Ctrl-C has ended. */
const INTERRUPTED = 130;
/** How long a program has, after SIGINT has closed its nodes, to end by itself. */
const EXIT_TIME = 1000;

/** Has the signals call `close`, and returns the function that undoes this. */
export function closeOnSignals(close: () => Promise<unknown>, logger: Logger): () => void {
  const removals: (() => void)[] = [];
  for (const [signal, listen] of [["SIGTERM", onTerminate], ["SIGINT", onInterrupt]] as const) {
    try {
      removals.push(listen(close));
    } catch (error) {
      logger.warn(`Cannot stop applications on ${signal}: ${error}`, { kind: "system", error });
    }
  }
  return () => removals.splice(0).forEach((remove) => remove());
}

function onTerminate(close: () => unknown): () => void {
  addSignalListener("SIGTERM", close);
  return () => removeSignalListener("SIGTERM", close);
}

// Ctrl-C must still end a program that has no listener for it, and one that has decides for itself.
function onInterrupt(close: () => Promise<unknown>): () => void {
  const unlisten = (): boolean => removeSignalListener("SIGINT", interrupt);
  const interrupt = async (): Promise<void> => {
    // With no listener left, a second Ctrl-C ends the program at once.
    if (!unlisten()) return;
    await close();
    program.exitCode ||= INTERRUPTED;
    setTimeout(() => program.exit(), EXIT_TIME).unref();
  };
  // An earlier listener may remove itself when it is called, before `interrupt` could notice it.
  if (!addSignalListener("SIGINT", interrupt)) unlisten();
  return unlisten;
}
