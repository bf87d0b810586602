import { until } from "./eventually.ts";
import { run } from "./run.ts";

/** Stops an OS process. Its threads run on until the one that takes the signal has had its turn. */
export async function suspend(pid: number): Promise<void> {
  Deno.kill(pid, "SIGSTOP");
  await until(async () => /^\s*T/.test(await run("ps", ["-o", "stat=", "-p", String(pid)])));
}
