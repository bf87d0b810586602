// Errors that nobody catches, and rejections that nobody handles.

import process from "node:process";
import { setImmediate } from "node:timers";
import { IS_BUN, IS_DENO } from "./runtime.ts";

/**
 * What becomes of such an error. One that is `taken` does not end the program, and the program's own
 * handlers still see it. One that is `hidden` is kept from those too, where the runtime has a way.
 */
export type Verdict = "taken" | "hidden" | undefined;

type Handler = (error: unknown) => Verdict;

/** Whether the async context of a timer's callback is gone by the time that its error is reported. */
export const TIMERS_LOSE_CONTEXT: boolean = IS_DENO;

/** Whether a promise that follows a rejected one is reported without its async context. */
export const FOLLOWERS_LOSE_CONTEXT: boolean = IS_BUN;

const handlers: Handler[] = [];

/**
 * Offers each such error of this isolate to `handler`, in the async context of the code at fault,
 * unless an earlier handler has taken it. One that no handler takes has its usual effect.
 */
export function onUncaught(handler: Handler): void {
  if (handlers.push(handler) > 1) return;
  if (IS_DENO) {
    addEventListener("error", (event) => onEvent(event, event.error));
    addEventListener("unhandledrejection", (event) => onEvent(event, event.reason));
  } else {
    // A listener of `uncaughtException` would keep every error from ending the program.
    process.on("uncaughtExceptionMonitor", (error) => {
      if (offer(error)) process.once("uncaughtException", () => {});
    });
    listenForRejections();
  }
}

function offer(error: unknown): Verdict {
  for (const handler of handlers) {
    const verdict = handler(error);
    if (verdict) return verdict;
  }
}

function onEvent(event: Event, error: unknown): void {
  const verdict = offer(error);
  if (verdict === undefined) return;
  if (verdict === "hidden") event.stopImmediatePropagation();
  // Deno calls the handlers of `process.on` only for a rejection that is not yet prevented, and then
  // prevents it itself.
  const isHandled = verdict === "taken" && event.type === "unhandledrejection" &&
    process.listenerCount("unhandledRejection") + process.listenerCount("uncaughtException") > 0;
  if (!isHandled) event.preventDefault();
}

// It comes first, or a listener that the program has added with `once` would be gone when it counts.
function listenForRejections(): void {
  process.prependListener("unhandledRejection", onRejection);
}

function onRejection(reason: unknown): void {
  if (offer(reason) || process.listenerCount("unhandledRejection") > 1) return;
  // With no listener, the runtime treats it as it would have, `--unhandled-rejections` included.
  process.off("unhandledRejection", onRejection);
  Promise.reject(reason);
  setImmediate(listenForRejections);
}
