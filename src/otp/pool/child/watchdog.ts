// A thread of a pool's child process, which kills that process when its parent has gone or when it
// holds too much memory. The main thread can do neither while the module's code is in a loop.

import process from "node:process";
import { ownModule } from "../../../base/own_modules.ts";
import { serveIfWorker } from "../../../node/workers/worker.ts";
import { writeMarked } from "./channel.ts";

/** This module, as a worker loads it. */
export const WATCHDOG: string = ownModule(
  "beamlet:watchdog",
  import.meta.url,
  () => import("./watchdog.ts"),
);

// Resident memory includes garbage: V8's young generation, and the 64 MiB of buffers that it lets
// pile up before it collects them.
const GARBAGE = 128 * 2 ** 20;
const PERIOD = { parent: 200, memory: 20 };

/** Kills this process, which takes no permission. No handler of the module's can delay it. */
export function die(): void {
  process.kill(process.pid, "SIGKILL");
}

/** What the watchdog's thread serves. */
export interface Watchdog {
  /** Starts to watch. `maxHeap` counts from the memory that the process has now. */
  watch(parent: number, maxHeap: number | undefined, marker: Uint8Array): void;
}

serveIfWorker(WATCHDOG, (): Watchdog => ({
  watch(parent, maxHeap, marker): void {
    // The system gives an orphan another parent.
    setInterval(() => process.ppid === parent || die(), PERIOD.parent);
    if (maxHeap === undefined) return;
    const most = process.memoryUsage.rss() + maxHeap + GARBAGE;
    setInterval(() => {
      if (process.memoryUsage.rss() <= most) return;
      try {
        writeMarked(marker, new Uint8Array());
      } finally {
        die();
      }
    }, PERIOD.memory);
  },
}));
