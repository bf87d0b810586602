import { SIZES, WINDOW } from "./talker.ts";

/** The BEAM's twin of talker.ts, which describes the calls. */
export const TALKER = `
-module(talker).
-export([start/1, ask/2]).

start(Name) ->
  Pid = spawn(fun() ->
    process_flag(trap_exit, true),
    put(quiet, atomics:new(1, [])),
    [put(K, false) || K <- [started, frozen, lost]],
    [put(K, 0) || K <- [sent, last, held]],
    put(events, []),
    loop()
  end),
  register(Name, Pid),
  Pid.

ask(To, Request) -> gen_server:call(To, Request, infinity).

loop() ->
  receive
    {'$gen_call', From, Request} -> serve(Request, From);
    {n, N, Bytes} ->
      Last = put(last, N),
      N =< Last andalso note(out_of_order, {Last, N}),
      N > Last + 1 andalso get(started) andalso not get(lost) andalso note(gap, {Last, N}),
      Bytes =:= payload(N) orelse note(garbled, N),
      go(),
      get(frozen) orelse send();
    {'DOWN', Ref, process, _, Reason} -> put(lost, true), quiet(), note(get(Ref), Reason);
    {'EXIT', _, Reason} -> note(link, Reason);
    {What, Reason} -> note(What, Reason)
  end,
  loop().

serve(hold, _) -> put(held, get(held) + 1);
serve(again, From) ->
  send(),
  {Rpc, Sent} = {rpc(), get(sent)},
  spawn(fun() -> gen_server:reply(From, catch Rpc({echo, Sent})) end);
serve(stop, From) ->
  unregister(element(2, process_info(self(), registered_name))),
  gen_server:reply(From, ok),
  exit(normal);
serve(Request, From) -> gen_server:reply(From, answer(Request)).

answer({echo, N}) -> N;
answer({meet, _, _, _, _} = Meet) -> put(meet, Meet), ok;
answer(go) -> go(), ok;
answer(freeze) -> put(frozen, true), quiet();
answer(report) -> {get(started), get(sent), get(last), get(held), lists:reverse(get(events)), <<>>}.

go() -> get(started) orelse get(frozen) orelse begin
  put(started, true),
  {meet, Partner, Anchor, Name, _} = get(meet),
  link(Anchor),
  put(monitor(process, Partner), monitor),
  put(monitor(process, {Name, node(Partner)}), name),
  monitor_node(node(Partner), true),
  [send() || _ <- lists:seq(1, ${WINDOW})],
  {Call, Rpc, Quiet} = {fun(Request) -> ask(Partner, Request) end, rpc(), get(quiet)},
  track(call, fun() -> Call(hold) end),
  track(rpc, fun() -> Rpc(hold) end),
  track(calls, fun() -> repeat(Call, Quiet, 0) end),
  track(rpcs, fun() -> repeat(Rpc, Quiet, 0) end)
end.

rpc() ->
  {meet, Partner, _, Name, Module} = get(meet),
  fun(Request) -> erpc:call(node(Partner), Module, ask, [Name, Request]) end.

repeat(Request, Quiet, N) ->
  case atomics:get(Quiet, 1) of
    0 -> case Request({echo, N}) of N -> repeat(Request, Quiet, N + 1); _ -> wrong_reply end;
    1 -> ok
  end.

track(What, Work) ->
  Talker = self(),
  spawn(fun() ->
    Talker ! {What, try Work() catch
      error:{erpc, Why} -> Why;
      exit:{signal, Why} -> Why;
      exit:{Why, {gen_server, call, _}} -> Why;
      Class:Why -> {Class, Why}
    end}
  end).

send() ->
  N = get(sent) + 1,
  put(sent, N),
  element(2, get(meet)) ! {n, N, payload(N)}.

payload(N) -> binary:copy(<<N>>, element(N rem ${SIZES.length} + 1, {${SIZES}})).
quiet() -> atomics:put(get(quiet), 1, 1).
note(What, Reason) -> put(events, [{What, Reason} | get(events)]).
`;
