// SIGTERM and SIGINT, while applications run. Both mean what SIGTERM does to a BEAM: stop in good order.

import type { Logger } from "../../process/types.ts";

/** The exit code by which a shell knows a program that Ctrl-C has ended. */
const INTERRUPTED = 130;
/** How long a program has, after SIGINT has closed its nodes, to end by itself. */
const EXIT_TIME = 1000;

/** Has the signals call `close`, and returns the function that undoes this. */
export function closeOnSignals(close: () => Promise<unknown>, logger: Logger): () => void {
  const listening = new DisposableStack();
  for (const [signal, listen] of [["SIGTERM", onTerminate], ["SIGINT", onInterrupt]] as const) {
    try {
      listening.defer(listen(close));
    } catch (error) {
      logger.warn(`Cannot stop applications on ${signal}: ${error}`, { kind: "system", error });
    }
  }
  return () => listening.dispose();
}

function onTerminate(close: () => unknown): () => void {
  Deno.addSignalListener("SIGTERM", close);
  return () => Deno.removeSignalListener("SIGTERM", close);
}

// Ctrl-C must still end a program that has no listener for it, and one that has decides for itself.
function onInterrupt(close: () => Promise<unknown>): () => void {
  const unlisten = (): void => Deno.removeSignalListener("SIGINT", interrupt);
  const interrupt = async (): Promise<void> => {
    // With no listener left, a second Ctrl-C ends the program at once.
    if (!isOnlyListener(unlisten)) return;
    await close();
    Deno.exitCode ||= INTERRUPTED;
    Deno.unrefTimer(setTimeout(() => Deno.exit(), EXIT_TIME));
  };
  // An earlier listener may remove itself when it is called, before `interrupt` could notice it.
  if (!isOnlyListener(() => Deno.addSignalListener("SIGINT", interrupt))) unlisten();
  return unlisten;
}

/**
 * Adds or removes a listener by `change`, and says whether its signal has no other. Deno documents no
 * way to ask, but holds a resource for each signal that has listeners. If it hides those, this is true.
 */
function isOnlyListener(change: () => void): boolean {
  const before = countResources();
  change();
  return before === undefined || before !== countResources();
}

function countResources(): number | undefined {
  const internals = Reflect.get(Deno, Reflect.get(Deno, "internal"));
  const resources: object | undefined = internals?.core?.resources?.();
  return resources && Object.values(resources).filter((kind) => kind === "signal").length;
}
