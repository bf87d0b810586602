// Keeps a node's name in the local EPMD for as long as the node lives.
//
// When no EPMD runs, the program becomes it. Several programs may try that at once: the operating
// system gives the port to one, and the others find it there on their next attempt.

import { setTimeout as delay } from "node:timers/promises";
import { backoff } from "../base/backoff.ts";
import { codeOf } from "../base/values.ts";
import { isNotCapable } from "../platform/permissions.ts";
import { register, type Registration } from "./client.ts";
import { type Share, shareEmbedded } from "./embedded.ts";
import { EpmdError } from "./error.ts";

const REGISTER_TIMEOUT = 3000;
const RETRY = { min: 50, max: 2000, jitter: 0.5 };
/** How long to wait for a program that holds EPMD's port to answer or to let it go. */
const TAKEOVER_TIME = 1000;

/** Options of {@linkcode publish}. */
export interface PublishOptions {
  /** The part of the node's name before the `@`. */
  alive: string;
  /** The port that the node listens on. */
  port: number;
  hidden: boolean;
  epmdPort: number;
  /** Whether the node listens on loopback only. */
  loopback: boolean;
  /** Whether to start the embedded EPMD when none runs. */
  embed: boolean;
  /** Told when the name is lost and cannot be registered again, once for each cause. */
  warn: (text: string, error: unknown) => void;
}

/** A name that is kept registered. */
export interface Publication {
  /** The creation of the first registration. A node keeps it for life, as its pids carry it. */
  readonly creation: number;
  /** Resolves once the name is free and no timer or socket is left. Safe to call twice. */
  close(): Promise<void>;
}

/** Registers a node with the local EPMD, and again whenever that EPMD goes away. */
export async function publish(options: PublishOptions): Promise<Publication> {
  const share = shareEmbedded(options.epmdPort, options.loopback);
  const stop = new AbortController();
  let first: Registration;
  try {
    // If another program takes the port while the server moves, the node registers with that one.
    await share.fit().catch((error) => {
      if (codeOf(error) !== "EADDRINUSE") throw error;
    });
    first = await registerOrEmbed(options, share, stop.signal);
  } catch (error) {
    await share.leave();
    throw error;
  }
  const ended = keepRegistered(first, options, share, stop.signal).finally(share.leave);
  return {
    creation: first.creation,
    close: () => {
      stop.abort();
      return ended;
    },
  };
}

async function registerOrEmbed(
  options: PublishOptions,
  share: Share,
  signal: AbortSignal,
): Promise<Registration> {
  const end = performance.now() + TAKEOVER_TIME;
  for (let attempt = 0;; attempt++) {
    try {
      // The request is not aborted midway: EPMD could then hold the name for a moment after close.
      return await register(options, options.epmdPort, { timeout: REGISTER_TIMEOUT });
    } catch (error) {
      const absent = error instanceof EpmdError && error.code === "unreachable";
      if (!absent || !options.embed) throw error;
      const late = performance.now() > end;
      if (late && attempt > 0) throw error;
    }
    signal.throwIfAborted();
    if (attempt > 0) await delay(backoff(RETRY, 0), undefined, { signal });
    try {
      await share.start();
    } catch (cause) {
      if (isNotCapable(cause) || cause instanceof RangeError) throw cause;
      if (codeOf(cause) === "EADDRINUSE") continue;
      throw new EpmdError(
        "unreachable",
        `Cannot register the node "${options.alive}": no EPMD runs on port ${options.epmdPort}, ` +
          `and the embedded one cannot listen there (${(cause as Error).message}). ` +
          `Start one with "epmd -daemon", or choose another port with ERL_EPMD_PORT`,
        { cause },
      );
    }
  }
}

/** Replaces each registration that ends. Once `signal` aborts, it gives the name up and returns. */
async function keepRegistered(
  first: Registration,
  options: PublishOptions,
  share: Share,
  signal: AbortSignal,
): Promise<void> {
  let registration = first;
  signal.addEventListener("abort", () => registration.close());
  let retries = 0;
  while (!signal.aborted) {
    const since = performance.now();
    await registration.closed;
    // An EPMD that drops each registration at once is retried no faster than one that is absent.
    if (performance.now() - since > RETRY.max) retries = 0;
    const warned = new Set<string>();
    while (!signal.aborted) {
      try {
        await delay(backoff(RETRY, retries++), undefined, { signal });
        registration = await registerOrEmbed(options, share, signal);
        break;
      } catch (error) {
        const cause = error instanceof EpmdError ? error.code : (error as Error).name;
        if (signal.aborted || warned.has(cause)) continue;
        warned.add(cause);
        options.warn(
          `The node "${options.alive}" has lost its EPMD registration, so new peers cannot find ` +
            `it. It keeps trying. ${(error as Error).message}`,
          error,
        );
      }
    }
  }
  await registration.close();
}
