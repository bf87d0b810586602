%% Plays a script against a stage, with plain processes as its consumers and producers, and returns
%% what each step caused. Peers are named by atoms, and are made on first use.
-module(stage_script).
-export([play/2]).

play(Start, Steps) ->
    Parent = self(),
    {Pid, Ref} = spawn_monitor(fun() ->
        Stage = Start(self()),
        monitor(process, Stage),
        put(peers, #{}),
        Trace = [begin step(Stage, Step), observe(Stage) end || Step <- Steps],
        [exit(P, kill) || P <- [Stage | maps:values(get(peers))]],
        Parent ! {self(), Trace}
    end),
    receive
        {Pid, Result} -> demonitor(Ref, [flush]), Result;
        {'DOWN', Ref, _, _, Why} -> error(Why)
    end.

step(S, {call, Request}) -> put(first, [{reply, gen_server:call(S, Request)}]);
step(S, {cast, Request}) -> gen_server:cast(S, Request);
step(S, {emit, From, To}) -> gen_server:cast(S, {emit, lists:seq(From, To)});
step(S, {sub, P, Options}) -> tell(S, P, '$gen_producer', {subscribe, nil, Options});
step(S, {resub, P, Why}) ->
    in(P, fun() ->
        Old = put(tag, make_ref()),
        S ! {'$gen_producer', {self(), get(tag)}, {subscribe, {Old, Why}, []}},
        sync(S)
    end);
step(S, {ask, P, N}) -> tell(S, P, '$gen_producer', {ask, N});
step(S, {cancel, P, Why}) -> tell(S, P, '$gen_producer', {cancel, Why});
step(S, {to, P, Options}) ->
    Reply = gen_server:call(S, {'$subscribe', nil, peer(P), Options}),
    self() ! case Reply of
        {ok, Tag} -> in(P, fun() -> put(tag, Tag) end), ok;
        {error, {Why, _Text}} -> {error, Why};
        _ -> Reply
    end;
step(S, {events, P, From, To}) -> tell(S, P, '$gen_consumer', lists:seq(From, To));
step(S, {drop, P, Why}) -> tell(S, P, '$gen_consumer', {cancel, Why});
step(_, {exit, P, Why}) ->
    Pid = peer(P),
    put(peers, maps:remove(P, get(peers))),
    Pid ! {run, self(), fun() -> exit(Why) end},
    %% The peer exits in its own time, so only the stage's report shows that it has.
    receive {cancelled, down, _} = Seen -> put(first, [Seen]) after 20000 -> ok end.

tell(S, P, Kind, Body) -> in(P, fun() -> S ! {Kind, {self(), get(tag)}, Body}, sync(S) end).

observe(S) ->
    sync(S),
    sync(S),
    Seen = [{P, M} || P <- lists:sort(maps:keys(get(peers))),
                      M <- in(P, fun() -> sync(S), flush(S) end)],
    First = case erase(first) of undefined -> []; List -> List end,
    First ++ flush(S) ++ Seen.

sync(S) -> catch gen_server:call(S, '$estimate_buffered_count').

flush(S) ->
    Tag = get(tag),
    receive
        {'$gen_consumer', {S, Tag}, Events} when is_list(Events) -> [list_to_tuple(Events) | flush(S)];
        {'$gen_consumer', {S, Tag}, {cancel, Why}} -> [{cancel, Why} | flush(S)];
        {'$gen_consumer', {S, _}, {cancel, Why}} -> [{cancel_old, Why} | flush(S)];
        {'$gen_producer', {S, Tag}, Request} -> [Request | flush(S)];
        {'DOWN', _, process, S, Why} -> [{exited, Why} | flush(S)];
        Other -> [Other | flush(S)]
    after 0 -> []
    end.

peer(Name) ->
    case get(peers) of
        #{Name := Pid} -> Pid;
        Peers ->
            %% The tag has the shape that GenStage.stream gives it.
            Pid = spawn(fun() -> put(tag, {make_ref(), make_ref()}), serve() end),
            put(peers, Peers#{Name => Pid}),
            Pid
    end.

serve() -> receive {run, From, Fun} -> From ! {self(), Fun()}, serve() end.

in(Name, Fun) ->
    Pid = peer(Name),
    Pid ! {run, self(), Fun},
    receive {Pid, Result} -> Result end.
