import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { compile, gone, MODULES, ROOT, startHost, temporaryFolder } from "./application.ts";

Deno.test("the OTP application deno", async (t) => {
  using folder = temporaryFolder();
  await compile(folder.path);
  await using beam = await startHost(folder.path);
  // Each check is a fun, so that its variables stay its own.
  const value = (code: string) => beam.eval(`(fun() -> ${code} end)().`);
  const is = async (code: string, wanted: string) => assert.equal(await value(code), wanted);
  const like = async (code: string, wanted: RegExp) => assert.match(await value(code), wanted);
  await beam.eval(`
    P = Start(#{}),
    Call = fun(Fun, Args) -> Try(fun() -> deno:call(P, sample, Fun, Args) end) end,
    Next = fun() -> receive Any -> Any after 20000 -> nothing end end, ok.`);

  await t.step("takes exact terms, plain values, schemas and custom forms", async () => {
    await is(
      `T = {self(), make_ref(), 1.0, 1 bsl 80, [a | b], #{{1} => <<1:3>>}, fun lists:sum/1,
            rand:bytes(3 bsl 20)}, Call(echo, [T]) =:= T`,
      "true",
    );
    await is(`Call(kind, [<<"a">>])`, `<<"object">>`);
    await is(`deno:call(P, "sample.ts", kind, [<<"a">>], [plain])`, `<<"string">>`);
    await is(`Call(repeat, [<<"ab">>, 2])`, `<<"abab">>`);
    await like(`Call(repeat, [1, 2])`, /SchemaError.*argument 1/);
    await is(`Call(custom, [])`, "{point,1,2}");
  });

  await t.step("raises exceptions with their class, message and stack", async () => {
    await like(
      `try deno:call(P, sample, fail, []) catch error:{js_error, N, <<"é"/utf8>>}:S -> {N, S} end`,
      /^\{<<"RangeError">>,\[\{js,call,\[<<"[\w.]*fail">>\],\[\{file,"[^"]*sample.ts"\},\{line,\d+/,
    );
    await is(`{Call(raise, [true]), Call(raise, [false])}`, "{{exit,bye},{error,oops}}");
    await is(`{Call(missing, []), Call(repeat, [])}`, "{{error,undef},{error,undef}}");
    await is(`Try(fun() -> deno:call(P, missing, f, []) end)`, "{error,undef}");
    const whyUndef = (module: string, fun: string) =>
      `try deno:call(P, ${module}, ${fun}, [])
       catch error:undef:S -> [{${module}, ${fun}, [], []}, {js, undef, [Why], []} | _] = S, Why end`;
    await like(whyUndef("missing", "f"), /There is no module .*missing/);
    await like(whyUndef("sample", "missing"), /has no function missing: it exports /);
    await like(whyUndef("sample", "repeat"), /sample:repeat has the arity 2/);
    await like(`Try(fun() -> deno:call(P, "../application", run, []) end)`, /within the option/);
    await like(`Call(unencodable, [])`, /EncodeError.*Cannot encode value(?!\.elements)/s);
    await is(`Call(survive, [])`, "survived");
  });

  await t.step("calls nest in both directions", async () => {
    await is(`Call(countDown, [20])`, "20");
    await is(`Call(erlang, [erlang, throw, [up]])`, "{throw,up}");
    await is(`Call(attempt, [erlang, error, [no]])`, `{<<"error">>,no}`);
    await is(`Call(attempt, [erlang, exit, [no]])`, `{<<"exit">>,no}`);
    await is(
      `Call(attempt, [erlang, apply, [fun() -> exit(self(), kill) end, []]])`,
      `{<<"signal">>,killed}`,
    );
    await is(`Call(attempt, [timer, sleep, [10000], 1])`, `{<<"rpc">>,timeout}`);
  });

  await t.step("calls run concurrently, and a late answer reaches nobody", async () => {
    await is(
      `Me = self(),
       {exit, {timeout, {deno, call, _}}} =
         Try(fun() -> deno:call(P, sample, hold, [late], #{timeout => 10}) end),
       [spawn(fun() -> Me ! {N, Call(hold, [N])} end) || N <- [1, 2, 3]],
       (fun Wait() -> Call(holding, []) =:= 4 orelse Wait() end)(),
       undefined = Call(release, []),
       {lists:sort([Next(), Next(), Next()]), Call(echo, [mine]), process_info(Me, messages)}`,
      "{[{1,1},{2,2},{3,3}],mine,{messages,[]}}",
    );
  });

  await t.step("messages wait for a handler, which outlives its exceptions", async () => {
    await is(
      `P = Call(pid, []), P ! 1, deno:cast(P, bad), deno:cast(P, 2), register(tester, self()),
       deno:cast(P, sample, forward, [tester]), First = [Next(), Next()], P ! 3, First ++ [Next()]`,
      "[{got,1},{got,2},{got,3}]",
    );
    await beam.waitForOutput("a bad message");
    await is(
      `yes = global:register_name(g, self()), Call(send, [nobody, lost]), Call(send, [self(), 1]),
       deno:call(P, sample, send, [#{global => g}, 2], [plain]), {Next(), Next()}`,
      "{1,2}",
    );
    await value(`deno:cast(P, sample, fail, [])`);
    await beam.waitForOutput("the cast of sample:fail failed: RangeError");
  });

  for (const nouseStdio of [true, false]) {
    await t.step(`what is printed is shown (nouse_stdio ${nouseStdio})`, async () => {
      await is(
        `Log = "${folder.path}/log", {ok, File} = file:open(Log, [write, {encoding, utf8}]),
         Leader = group_leader(), group_leader(File, self()),
         I = Start(#{nouse_stdio => ${nouseStdio}, packet => 1, plain => true, compressed => 9}),
         group_leader(Leader, self()),
         Text = binary:copy(<<"a😀"/utf8>>, 200),
         deno:call(I, sample, print, [Text]), 1 = deno:call(I, sample, echo, [1]), deno:stop(I),
         file:close(File), {ok, <<Text:1000/binary, Rest/binary>>} = file:read_file(Log), Rest`,
        String.raw`<<" { a: 1 }\nnode\ndeno\n">>`,
      );
      await beam.waitForOutput("to stderr");
    });
  }

  await t.step("a write to descriptor 1 is shown and does no harm", async () => {
    await is(`Call(printRaw, []), Call(echo, [1])`, "1");
    await beam.waitForOutput("raw output");
  });

  await t.step("a term too large for its packet is an error", async () => {
    await beam.eval(`Small = Start(#{packet => 1}), ok.`);
    const call = (rest: string) => `Try(fun() -> deno:call(Small, sample, ${rest}) end)`;
    await like(call("echo, [<<0:4000>>]"), /^\{error,\{packet_too_large,\d+,255\}\}/);
    await like(call("zeros, [500]"), /RangeError.*at most 255/);
    await like(call("fail, [500]"), /^\{error,\{js_error,<<"RangeError">>/);
    await like(call("erlang, [binary, copy, [<<0>>, 500]]"), /^\{error,\{packet_too_large/);
    await is(call("echo, [1]"), "1");
  });

  await t.step("has no permission but those given", async () => {
    for (const call of [`env, [<<"HOME">>]`, `read, [<<"${ROOT}LICENSE">>]`]) {
      await like(`Try(fun() -> deno:call(P, sample, ${call}, [plain]) end)`, /NotCapable/);
    }
    Deno.writeTextFileSync(`${folder.path}/note`, "text");
    await is(
      `I = Start(#{cd => "${folder.path}", env => #{"A" => <<"$(b) c">>}, plain => true,
                   permissions => [{env, ["A"]}, {read, ["${folder.path}"]}]}),
       {deno:call(I, sample, env, [<<"A">>]), deno:call(I, sample, read, [<<"note">>]), deno:stop(I)}`,
      `{<<"$(b) c">>,<<"text">>,ok}`,
    );
  });

  await t.step("names what is wrong with the options", async () => {
    const start = (option: string) => `deno:start(Base#{${option}})`;
    await is(start("pakket => 4"), "{error,{unknown_option,pakket}}");
    await is(start("packet => 3"), "{error,{bad_option,{packet,3}}}");
    await is(start("permissions => [fly]"), "{error,{bad_option,{permissions,[fly]}}}");
    await like(start(`deno => "${MODULES}/none"`), /deno_not_found/);
    await like(start(`path => "${MODULES}/none"`), /no_such_folder/);
    await like(start(`beamlet => "${MODULES}"`), /beamlet_not_found/);
    await like(start(`permissions => [{read, ["a,/"]}]`), /comma_in_permission/);
    await is(start("start_timeout => 0"), "{error,start_timeout}");
    await is(start(`config => "${MODULES}/none.json"`), "{error,{deno_exited,1}}");
    await is(
      `Try(fun() -> deno:call(P, sample, echo, [1], [x]) end)`,
      "{error,{unknown_option,x}}",
    );
  });

  await t.step("another copy of Beamlet gets a clear error", async () => {
    for (const part of ["src", "mod.ts"]) {
      cpSync(ROOT + part, `${folder.path}/${part}`, { recursive: true });
    }
    const write = (name: string, text: string) =>
      Deno.writeTextFileSync(`${folder.path}/${name}.ts`, text);
    write("a", `export { instancePid as f } from "./src/port/instance.ts";`);
    write(
      "b",
      `import { typed } from "./src/process/rpc/typed.ts"; export const f = typed({ args: [] }, () => 1);`,
    );
    write("c", `import { atom } from "./src/term/mod.ts"; export const f = () => atom("a");`);
    write("d", `export { instancePid as f } from "@beamlet/node/port";`);
    await beam.eval(`Other = Start(#{path => "${folder.path}"}), ok.`);
    for (const name of "abc") {
      await like(`Try(fun() -> deno:call(Other, ${name}, f, []) end)`, /another copy of Beamlet/);
    }
    await is(`{deno:call(Other, d, f, []) =:= Other, deno:stop(Other)}`, "{true,ok}");
  });

  await t.step(
    "when Deno dies, calls fail with the reason and a supervisor restarts it",
    async () => {
      await beam.load(`-module(top). -export([init/1]).
      init(Spec) -> {ok, {#{intensity => 5}, [Spec]}}.`);
      await is(
        `{ok, Top} = supervisor:start_link(top, deno:child_spec(Base#{name => js})),
       Die = fun(F, A) ->
         {exit, {Reason, _}} = Try(fun() -> deno:call(js, sample, F, A) end),
         (fun Wait() ->
           [{js, Pid, _, _}] = supervisor:which_children(Top), is_process_alive(Pid) orelse Wait()
         end)(), Reason end,
       {deno_crashed, {Error, [_ | _]}} = Die(crash, []),
       {Error, Die(exit, [3]), deno:call(js, sample, echo, [back]), gen_server:stop(Top)}`,
        `{{js_error,<<"TypeError">>,<<"nobody awaits">>},{deno_exited,3},back,ok}`,
      );
    },
  );

  await t.step("Deno's exit is seen while its subprocess holds the pipe", async () => {
    const file = `${folder.path}/hold`;
    Deno.writeTextFileSync(file, "");
    using _held = { [Symbol.dispose]: () => Deno.removeSync(file) };
    await like(
      `I = Start(#{permissions => all}), deno:call(I, sample, echo, [1]),
       Try(fun() -> deno:call(I, sample, leaveChild, [<<"${file}">>], [plain, {timeout, 20000}]) end)`,
      /^\{exit,\{\{deno_exited,2\}/,
    );
  });

  // The unread megabyte keeps a port from closing in the usual way.
  const stuck = `deno:cast(I, sample, spin, [self(), 1 bsl 20]),
    OsPid = receive {spinning, Spinning, _} -> Spinning end, I ! <<0:(8 bsl 20)>>,
    {exit, {timeout, _}} = Try(fun() -> deno:call(I, sample, echo, [1], [{timeout, 1}]) end),
    sys:get_state(I)`;
  const idle = "OsPid = deno:call(I, sample, osPid, [])";

  await t.step("Deno ends with its owner, even in an endless loop", async () => {
    const pids = [];
    for (
      const [nouseStdio, state, end] of [
        [true, idle, "Owner ! return"],
        [true, stuck, "exit(Owner, kill)"],
        [false, stuck, "exit(I, kill)"],
      ]
    ) {
      pids.push(
        await value(`Me = self(), Owner = spawn(fun() ->
            Me ! deno:start_link(Base#{nouse_stdio => ${nouseStdio}}), receive return -> ok end end),
          {ok, I} = Next(), ${state}, ${end}, OsPid`),
      );
    }
    await Promise.all(pids.map(gone));
  });

  await t.step("Deno ends with the BEAM, even in an endless loop", async () => {
    const pids = [await value("Call(osPid, [])")];
    for (const nouseStdio of [true, false]) {
      pids.push(await value(`I = Start(#{nouse_stdio => ${nouseStdio}}), ${stuck}, OsPid`));
    }
    await Promise.all([beam.kill(), ...pids.map(gone)]);
  });
});
