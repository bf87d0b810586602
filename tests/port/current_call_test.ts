import assert from "node:assert/strict";
import { checkCurrentCall, patientOn } from "../support/patient.ts";
import { compile, MODULES, ROOT, startHost, temporaryFolder } from "./application.ts";

Deno.test("the current call behind a port", async (t) => {
  using folder = temporaryFolder();
  await compile(folder.path);
  await using beam = await startHost(folder.path);
  await beam.eval(`P = Start(#{}),
    Call = fun(F, Args, Timeout) -> deno:call(P, patient, F, Args, #{timeout => Timeout}) end`);
  const { value, call, begin, reaches } = patientOn(beam);
  await checkCurrentCall(t, beam, () => beam.output, (key) => call(`wait, [${key}]`, 10));

  await t.step("a throw in a timer fails its call, and a cast's is logged", async () => {
    assert.match(await call("stray, [true]"), /^\{error,\{js_error,<<"RangeError">>/);
    await value("deno:cast(P, patient, stray, [true])");
    await beam.waitForOutput("the cast of patient:stray failed: RangeError");
    await reaches(5, "released");
  });

  await t.step("a caller is monitored only from the question to the answer", async () => {
    const monitored = "{monitors, All} = process_info(P, monitors), [x || {process, _} <- All]";
    await begin(10, true);
    await reaches(10, "waiting");
    assert.equal(await value(`Call(keep, [], infinity), ${monitored}`), "[]");
    await call("release, [10]");
    await reaches(10, "waiting");
    assert.equal(await value(monitored), "[x]");
  });

  await t.step("a call that fits a packet only without its caller still runs", async () => {
    const code = `Small = Start(#{packet => 1}),
      Who = fun(Size) -> Try(fun() -> deno:call(Small, patient, caller, [<<0:Size/unit:8>>]) end) end,
      {Who(1) =:= self(), Who(200), element(1, element(2, Who(255)))}`;
    assert.equal(await value(code), "{true,undefined,packet_too_large}");
  });

  await t.step("a raw port's request has no caller, and aborts when the port closes", async () => {
    const program = `${folder.path}/raw.ts`;
    Deno.writeTextFileSync(
      program,
      `import { openPort } from "${ROOT}src/port/mod.ts";
       import * as patient from "${MODULES}/patient.ts";
       await openPort().serve(patient);
       console.error("the last request saw", patient.state(1));`,
    );
    const code = `Port = open_port({spawn_executable, "${Deno.execPath()}"},
        [{args, ["run", "--no-prompt", "--no-config", "${program}"]}, {packet, 4}, binary]),
      Send = fun(Request) -> port_command(Port, term_to_binary(Request)) end,
      Ask = fun(Request) -> Send(Request), receive {Port, {data, B}} -> binary_to_term(B) end end,
      {error, {{js_error, _, <<"astray">>}, _}} = Ask({stray, false}),
      Caller = Ask(caller), Send({wait, 1}), port_close(Port), Caller`;
    assert.equal(await value(code), "{ok,undefined}");
    await beam.waitForOutput("the last request saw AbortError");
  });
});
