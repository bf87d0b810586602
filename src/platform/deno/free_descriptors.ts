// Deno panics, which ends the program, when a new worker cannot get the descriptors that it needs.
// No call says how many are free, so they are counted by opening them.

import process from "node:process";
import { isGranted } from "../permissions.ts";
import { IS_DENO } from "../runtime.ts";

// A worker keeps six. The rest are for reading its modules, and for what other threads open meanwhile.
const NEEDED = 16;
const LOOPBACK = "127.0.0.1";

/**
 * Deno opens the pipe for its signals half a second after it starts, and panics if no descriptor is
 * free then. A listener makes it open that pipe now, before a flood of callers can use them up.
 */
export function openSignalPipe(): void {
  if (!IS_DENO || process.platform === "win32") return;
  const ignore = (): void => {};
  process.on("SIGWINCH", ignore).off("SIGWINCH", ignore);
}

/** Throws unless there are descriptors enough to start a worker from `url`. */
export function checkFreeDescriptors(url: string): void {
  const open = IS_DENO ? openerFor(url) : undefined;
  if (open === undefined) return;
  const opened: { close(): void }[] = [];
  try {
    for (let i = 0; i < NEEDED; i++) opened.push(open());
  } catch (cause) {
    const { code } = cause as { code?: string };
    if (code !== "EMFILE" && code !== "ENFILE") return;
    const why = `a worker needs ${NEEDED} free file descriptors (${code}): raise ulimit -n`;
    throw new Error(why, { cause });
  } finally {
    for (const each of opened) each.close();
  }
}

/** A way to take a descriptor with the permissions that the program has. */
function openerFor(url: string): (() => { close(): void }) | undefined {
  for (const path of [url, Deno.mainModule].map((each) => URL.parse(each))) {
    if (path?.protocol !== "file:" || !isGranted({ name: "read", path })) continue;
    return () => Deno.openSync(path);
  }
  if (!isGranted({ name: "net", host: `${LOOPBACK}:0` })) return undefined;
  return () => Deno.listen({ hostname: LOOPBACK, port: 0 });
}
