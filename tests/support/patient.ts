// Drives tests/port/modules/patient.ts from a BEAM on which `Call(Function, Args, Timeout)` calls it.

import assert from "node:assert/strict";
import type { Beam } from "./beam.ts";
import { eventually } from "./eventually.ts";

export function patientOn(beam: Beam) {
  // Each check is a fun, so that its variables stay its own.
  const value = (code: string) => beam.eval(`(fun() -> ${code} end)()`);
  const call = (rest: string, timeout: unknown = "infinity") =>
    value(`try Call(${rest}, ${timeout}) catch Class:Why -> {Class, Why} end`);
  return {
    value,
    call,
    /** Starts `wait` in a process that is registered as `caller_Key`. */
    begin: (key: number, late = false) =>
      value(`register(caller_${key}, spawn(fun() -> Call(wait, [${key}, ${late}], infinity) end))`),
    kill: (key: number) => value(`exit(whereis(caller_${key}), kill)`),
    reaches: (key: number, state: string) =>
      eventually(async () => assert.equal(await call(`state, [${key}]`), `<<"${state}">>`)),
  };
}

/**
 * Lets an erpc of `m:wait` on the node `N` time out, once `hasArrived` has settled. A timeout that
 * comes before the node has acknowledged the request is one that the node cannot see.
 */
export async function erpcTimeOut(beam: Beam, key: number, hasArrived: () => Promise<unknown>) {
  await beam.eval(`put(request, erpc:send_request(N, m, wait, [${key}]))`);
  await hasArrived();
  return await beam.eval("catch erpc:receive_response(get(request), 0)");
}

/**
 * What holds wherever a function runs. `logged` gives all that has been logged, and `timeOut` has
 * a call of `wait` time out.
 */
export async function checkCurrentCall(
  t: Deno.TestContext,
  beam: Beam,
  logged: () => string,
  timeOut = (key: number) => erpcTimeOut(beam, key, () => patientOn(beam).reaches(key, "waiting")),
) {
  const { value, call, begin, kill, reaches } = patientOn(beam);

  await t.step("a function knows its caller after an await", async () => {
    assert.equal(await value("Call(caller, [], infinity) =:= self()"), "true");
    assert.equal(await call("hadCallAtLoad, []"), "false");
  });

  await t.step("the signal aborts when the caller dies, and no other does", async () => {
    for (const key of [1, 2]) await begin(key).then(() => reaches(key, "waiting"));
    await kill(1);
    await reaches(1, "AbortError");
    await call("release, [2]");
    await reaches(2, "released");
  });

  await t.step("so does one that is first asked for afterwards", async () => {
    await begin(3, true);
    await reaches(3, "waiting");
    await kill(3);
    await call("release, [3]");
    await reaches(3, "AbortError");
  });

  await t.step("it aborts when a caller that lives on times out", async () => {
    assert.match(await timeOut(4), /timeout/);
    await reaches(4, "AbortError");
  });

  await t.step("it never aborts once the call is answered", async () => {
    await value(`{_, R} = spawn_monitor(fun() -> Call(keep, [], infinity) end),
      receive {'DOWN', R, _, _, normal} -> ok end`);
    assert.equal(await call("keptHasAborted, []"), "false");
  });

  await t.step("a stray rejection fails only its call, or is logged", async () => {
    await begin(5);
    await reaches(5, "waiting");
    assert.match(await call("stray, [false]"), /js_error,<<"RangeError">>,<<"astray">>/);
    assert.equal(await call("strayLater, [6]"), "6");
    assert.equal(await call("release, [6]"), "undefined");
    await eventually(() => assert.match(logged(), /RangeError: left behind/));
    await call("release, [5]");
    await reaches(5, "released");
  });
}
