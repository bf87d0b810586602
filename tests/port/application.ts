// Compiles the OTP application `deno`, and starts a BEAM that has it.

import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { startBeam } from "../support/beam.ts";
import { ROOT, run } from "../support/run.ts";

export { ROOT, run, temporaryFolder } from "../support/run.ts";

export const MODULES = `${ROOT}tests/port/modules`;

export async function compile(ebin: string) {
  const folder = `${ROOT}src/port/deno/src`;
  const sources = [...Deno.readDirSync(folder)].filter(({ name }) => name.endsWith(".erl"));
  await run("erlc", ["-Werror", "-o", ebin, ...sources.map(({ name }) => `${folder}/${name}`)]);
}

/** `Start(Options)` starts an instance, and `Try(Fun)` gives a result or `{Class, Reason}`. */
export async function startHost(ebin: string) {
  const beam = await startBeam({ distributed: false, args: ["-pa", ebin] });
  await beam.eval(`
    Base = #{deno => "${Deno.execPath()}", path => "${MODULES}", start_timeout => 30000,
             call_timeout => 30000},
    Start = fun(More) -> {ok, Started} = deno:start(maps:merge(Base, More)), Started end,
    Try = fun(Tried) -> try Tried() catch Class:Why -> {Class, Why} end end, ok.`);
  return beam;
}

/** Waits for the end of a process that is not our child. A zombie has ended. */
export async function gone(pid: string) {
  for (const deadline = Date.now() + 15_000; Date.now() < deadline; await setTimeout(50)) {
    const { stdout } = await new Deno.Command("ps", { args: ["-o", "stat=", "-p", pid] }).output();
    if (/^\s*(Z|$)/.test(new TextDecoder().decode(stdout))) return;
  }
  Deno.kill(Number(pid), "SIGKILL");
  assert.fail(`Deno ${pid} was left running`);
}
