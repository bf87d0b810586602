// What a node costs when it does nothing, and how soon it is of use. It reads Linux's /proc.

import { setTimeout as sleep } from "node:timers/promises";
import { COOKIE } from "../tests/support/beam.ts";
import { figure, percentile, printTable } from "./measure.ts";
import { firstLine, Stage } from "./stage.ts";

const IDLE_MS = 5000;

async function cpuMilliseconds(pid: number): Promise<number> {
  let total = 0;
  for await (const { name } of Deno.readDir(`/proc/${pid}/task`)) {
    total += parseInt(
      await Deno.readTextFile(`/proc/${pid}/task/${name}/schedstat`).catch(() => "0"),
    );
  }
  return total / 1e6;
}

await using stage = await Stage.open();
const { name: server } = await stage.beam();
let started = 0;
const nextName = (): string => `idle${++started}@127.0.0.1`;

const contenders = {
  BEAM: () =>
    stage.run("erl", [
      ...["-noinput", "-name", nextName(), "-setcookie", COOKIE, "-start_epmd", "false"],
      ...["-kernel", "inet_dist_use_interface", "{127,0,0,1}", "logger_level", "none"],
      ...["-eval", `io:format("~p~n", [gen_server:call({bench, '${server}'}, {echo, 1})])`],
    ]),
  inline: () => stage.script("idle/first_call.ts", nextName(), server, "inline"),
  workers: () => stage.script("idle/first_call.ts", nextName(), server, "workers"),
};

const rows = [["Node", "Start to first call, ms", "Idle, % of a core", "Resident, MiB"]];
for (const [label, launch] of Object.entries(contenders)) {
  const times: number[] = [];
  let child: Deno.ChildProcess | undefined;
  for (let i = 0; i < 5; i++) {
    child?.kill("SIGKILL");
    const start = performance.now();
    await firstLine(child = launch());
    times.push(performance.now() - start);
  }
  const { pid } = child!;
  await sleep(1000);
  const before = await cpuMilliseconds(pid);
  await sleep(IDLE_MS);
  const share = Math.max(0, await cpuMilliseconds(pid) - before) / IDLE_MS * 100;
  const resident = /VmRSS:\s+(\d+)/.exec(await Deno.readTextFile(`/proc/${pid}/status`))![1];
  rows.push([
    label,
    figure(percentile(times, 50)),
    share.toFixed(2),
    figure(Number(resident) / 1024),
  ]);
}
printTable("An idle node", rows);
