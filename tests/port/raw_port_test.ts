import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { openPort } from "../../src/port/mod.ts";
import { OpenPort } from "../../src/port/raw/port.ts";
import { startBeam } from "../support/beam.ts";
import { DEFAULT_LIMITS } from "../support/limits.ts";

const PROGRAM = fileURLToPath(new URL("../fixtures/raw_port_program.ts", import.meta.url));
const CLIENT = `
-module(raw).
-export([open/4, put/2, get/1, ask/2]).
-compile({no_auto_import, [put/2, get/1]}).
open(Deno, Program, Json, Options) ->
    open_port({spawn_executable, Deno},
              [{args, ["run", "--no-prompt", Program, Json]}, binary, exit_status | Options]).
put(Port, Term) -> port_command(Port, term_to_binary(Term)).
get(Port) -> receive {Port, {data, Bytes}} -> binary_to_term(Bytes); {Port, Other} -> Other end.
ask(Port, Term) -> put(Port, Term), get(Port).
`;

Deno.test("a BEAM's open_port, to a program with no permissions", async (t) => {
  await using beam = await startBeam({ distributed: false, env: { NO_COLOR: "1" } });
  await beam.load(CLIENT);
  await beam.bind("Deno", new TextEncoder().encode(Deno.execPath()));
  await beam.bind("Program", new TextEncoder().encode(PROGRAM));
  const port = "(erlang:get(port))";
  const run = (code) => beam.eval(code.replaceAll(/\bP\b/g, port), { timeout: 15_000 });
  const is = async (code, wanted) => assert.equal(await run(code), wanted);
  const holds = (code) => is(`begin ${code} end`, "true");
  const open = (options, packet = options.packet ?? 4) =>
    run(`put(port, raw:open(Deno, Program, <<${JSON.stringify(JSON.stringify(options))}>>,
      [{packet, ${packet}} ${options.stdio === false ? ", nouse_stdio" : ""}]))`);
  const close = async () => {
    const pid = await run("element(2, erlang:port_info(P, os_pid))");
    await run("port_close(P)");
    await beam.waitForOutput(`ended ${pid}\n`);
  };

  for (const stdio of [true, false]) {
    const over = stdio ? "stdio" : "descriptors 3 and 4";
    for (const [packet, most] of [[1, 255], [2, 65535], [4, 5_000_000]]) {
      await t.step(`terms come back the same over ${over} with {packet, ${packet}}`, async () => {
        await open({ mode: "echo", packet, stdio });
        await holds(`lists:all(fun(T) -> raw:ask(P, T) =:= T end,
          [nil, undefined, 1.0, 1 bsl 70, self(), make_ref(), #{a => [1 | 2]}, <<1:3>>, "é",
           rand:bytes(${most - 6})])`);
        await holds(`[raw:put(P, I) || I <- lists:seq(1, 3000)],
          [raw:get(P) || _ <- lists:seq(1, 3000)] =:= lists:seq(1, 3000)`);
        await close();
      });
    }

    await t.step(`all that was sent over ${over} arrives before the exit`, async () => {
      await open({ mode: "last_words", stdio });
      await is(
        "[size(raw:get(P)), size(raw:get(P)), raw:get(P)]",
        "[300000,3,{exit_status,0}]",
      );
    });

    await t.step(`a flood over ${over} waits for a slow function, and loses nothing`, async () => {
      await open({ stdio });
      await holds(`(fun(Blobs) ->
        raw:put(P, {later, 100, first}), [raw:put(P, {echo, B}) || B <- Blobs],
        [raw:get(P) || _ <- [first | Blobs]] =:= [{ok, B} || B <- [first | Blobs]]
      end)([rand:bytes(I * 997) || I <- lists:seq(1, 120)])`);
      await close();
    });
  }

  await open({});
  await t.step("requests are dispatched by name", async () => {
    await is("raw:ask(P, {add, 1, 2})", "{ok,3}");
    await is('raw:ask(P, {kind, <<"text">>})', '{ok,<<"object">>}');
    await is("raw:ask(P, kind)", '{ok,<<"undefined">>}');
    await is("raw:ask(P, {add, 1})", "{error,{undef,add,1}}");
    await is("raw:ask(P, {toString})", "{error,{undef,toString,0}}");
    for (const bad of ["{}", "7", '{<<"echo">>, 1}']) {
      await is(`raw:ask(P, ${bad})`, "{error,bad_request}");
    }
  });

  await t.step("every failure is one answer, and the port goes on", async () => {
    await is("raw:ask(P, {raise, {no, 1}})", "{error,{no,1}}");
    assert.match(
      await run("raw:ask(P, {fail, 2})"),
      /^{error,{{js_error,<<"TypeError">>,<<"xx">>},\[{js,call,.*raw_port_program\.ts/,
    );
    assert.match(await run("raw:ask(P, {add, 1, a})"), /SchemaError.*in argument 2/);
    assert.match(await run("raw:ask(P, not_a_term)"), /^{error,{{js_error,<<"EncodeError">>/);
    assert.match(await run("raw:ask(P, not_a_term)"), /Cannot encode value(?!\.elements)/);
    assert.match(await run("raw:ask(P, again)"), /has opened it before/);
    for (const bytes of ['"junk"', "<<131, 104>>"]) {
      assert.match(await run(`port_command(P, ${bytes}), raw:get(P)`), /DecodeError/);
    }
    await is("raw:ask(P, {echo, 1})", "{ok,1}");
  });

  await t.step("printing is shown, and leaves the protocol alone", async () => {
    await is("raw:ask(P, print)", "{ok,printed}");
    await beam.waitForOutput("by error");
    const ways = "info debug dir table count group process writeSync write stream".split(" ");
    for (const way of ways) assert.match(beam.output, new RegExp(`by ${way}\\b`));
    assert.match(beam.output, /by log .*ok.*1/);
    await close();
  });

  await t.step("a term too large for its packet is an error, never a cut frame", async () => {
    await open({ packet: 1, plain: true });
    await is('raw:ask(P, {kind, <<"text">>})', '{ok,<<"string">>}');
    await holds("raw:ask(P, {zeros, 243}) =:= {ok, <<0:243/unit:8>>}");
    await is("raw:ask(P, {zeros, 244})", "{error,{too_large,256}}");
    await is(
      "raw:ask(P, {try_send, 250})",
      '{ok,[<<"RangeError">>,<<"Cannot send a term of 256 bytes: {packet, 1} holds at most 255">>]}',
    );
    assert.match(await run("raw:ask(P, {fail, 190})"), /<<"x{190}">>},\[\]}}$/);
    assert.match(await run("raw:ask(P, {fail, 300})"), /^{error,{too_large,3\d\d}}$/);
    await close();
  });

  await t.step("compression works both ways, and comes before the size is checked", async () => {
    await open({ packet: 1, compress: true });
    await holds(`port_command(P, term_to_binary({echo, <<0:80000>>}, [compressed])),
      raw:get(P) =:= {ok, <<0:80000>>}`);
    await close();
  });

  await t.step("a term past a limit is refused by its name, and the port goes on", async () => {
    const limits = { messageSize: 2000, nesting: 20, integerSize: 20, inflatedSize: 5000 };
    await open({ limits: { ...limits, elements: 300, newAtoms: 64 } });
    for (
      const [limit, term] of Object.entries({
        messageSize: "rand:bytes(3000000)",
        inflatedSize: "<<0:50000>>",
        nesting: "lists:foldl(fun(_, T) -> {T} end, 0, lists:seq(1, 20))",
        integerSize: "1 bsl 160",
        elements: "lists:duplicate(300, [])",
        newAtoms: "[list_to_atom([$n, N]) || N <- lists:seq(1, 99)]",
      })
    ) {
      const ask = `port_command(P, term_to_binary({echo, ${term}}, [compressed])), raw:get(P)`;
      assert.match(await run(ask), new RegExp(`^{error,.*DecodeError.*limits\\.${limit}`));
      await is("raw:ask(P, {echo, 1})", "{ok,1}");
    }
    await close();
  });

  await t.step("another packet size than the BEAM's is named when the port closes", async () => {
    await open({ mode: "echo", packet: 4 }, 2);
    await run("raw:put(P, hello), port_close(P)");
    await beam.waitForOutput("was it opened with {packet, 4}?");
  });

  await t.step("the program ends when the port's owner is killed", async () => {
    await open({});
    await is("raw:ask(P, {echo, 1})", "{ok,1}");
    const pid = await run("element(2, erlang:port_info(P, os_pid))");
    await run(`Owner = spawn(timer, sleep, [infinity]),
      erlang:port_connect(P, Owner), unlink(P), exit(Owner, kill)`);
    await beam.waitForOutput(`ended ${pid}\n`);
  });

  await t.step("the program ends when the BEAM is killed", async () => {
    await open({ stdio: false });
    await is("raw:ask(P, {echo, 1})", "{ok,1}");
    const pid = await run("element(2, erlang:port_info(P, os_pid))");
    await beam.kill();
    assert.ok(beam.output.includes(`ended ${pid}\n`), beam.output);
  });
});

Deno.test("a program that no BEAM started is told so", async () => {
  for (const stdio of [true, false]) {
    const { code, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["run", PROGRAM, JSON.stringify({ stdio })],
      stdin: "null",
    }).output();
    assert.match(
      new TextDecoder().decode(stderr),
      /is not a pipe; start this program with open_port/,
    );
    assert.equal(code, 1);
  }
});

Deno.test("bad options are refused by name", () => {
  assert.throws(() => openPort({ packet: 3 }), /packet must be 1, 2 or 4, not 3/);
  assert.throws(() => openPort({ stdio: 0 }), /stdio must be a boolean/);
  assert.throws(() => openPort({ compress: 10 }), /compress must be/);
  assert.throws(
    () => openPort({ limits: { nesting: 0 } }),
    /limits.nesting must be a whole number/,
  );
  assert.throws(() => openPort({ limits: { queuedBytes: 1 } }), /"queuedBytes"/);
  assert.throws(() => openPort({ compressed: true }), /Unknown option "compressed"/);
});

Deno.test("a receive that gives up loses no term", async () => {
  let sink;
  const port = new OpenPort(1, false, DEFAULT_LIMITS, (given) => (sink = given, {}));
  assert.equal(await port.receive({ timeout: 1 }), undefined);
  const controller = new AbortController();
  const [aborted, next] = [port.receive({ signal: controller.signal }), port.receive({})];
  controller.abort(new Error("enough"));
  await assert.rejects(aborted, /enough/);
  sink.space().set([3, 131, 97, 7]);
  sink.filled(4);
  assert.equal(await next, 7);
});
