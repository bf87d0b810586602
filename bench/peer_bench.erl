%% The BEAM's side of the benchmarks. `rate` runs one round and gives operations a second.
-module(peer_bench).
-export([rate/1, serve/0, sample/1, idle_bytes/1, latencies/2]).
-export([init/1, handle_call/3, handle_cast/2]).

-define(ROUND_US, 200000).
-define(SMALL, {get, <<"user:42">>, 7}).

sample(rows) ->
    [#{id => I, n => I * 1000, name => <<"row ", (integer_to_binary(I))/binary>>,
       score => I + 0.5, tags => [new, {shelf, I}]} || I <- lists:seq(1, 100)];
sample(small) -> ?SMALL;
sample(deep) -> lists:foldl(fun(I, Inner) -> {I, [Inner]} end, leaf, lists:seq(1, 500));
sample(blob) -> rand:bytes(1 bsl 20).

rate(What) ->
    {_, Ref} = spawn_monitor(fun() ->
        Batch = batch(What),
        exit({rate, repeat(Batch, erlang:monotonic_time(microsecond), 0)})
    end),
    receive {'DOWN', Ref, _, _, Reason} -> {rate, Rate} = Reason, round(Rate) end.

repeat(Batch, Start, Done) ->
    Total = Done + Batch(),
    case erlang:monotonic_time(microsecond) - Start of
        Elapsed when Elapsed >= ?ROUND_US -> Total * 1.0e6 / Elapsed;
        _ -> repeat(Batch, Start, Total)
    end.

batch({encode, Name}) ->
    Term = sample(Name),
    fun() -> times(100, fun() -> <<131, _/binary>> = term_to_binary(Term) end) end;
batch({decode, Name}) ->
    Bytes = term_to_binary(sample(Name)),
    fun() -> times(100, fun() -> true = binary_to_term(Bytes) =/= Bytes end) end;
batch(local_call) ->
    {ok, Server} = gen_server:start_link(?MODULE, 0, []),
    fun() -> times(1000, fun() -> ?SMALL = gen_server:call(Server, {echo, ?SMALL}) end) end;
batch(local_stream) ->
    {ok, Server} = gen_server:start_link(?MODULE, 0, []),
    fun() ->
        times(20000, fun() -> gen_server:cast(Server, ?SMALL) end),
        20000 = gen_server:call(Server, take_count)
    end;
batch(spawn) ->
    fun() ->
        times(1000, fun() -> spawn_monitor(fun() -> ok end) end),
        times(1000, fun() -> receive {'DOWN', _, _, _, normal} -> ok end end)
    end;
batch({call, Node, Callers}) ->
    together(Callers, fun() -> ?SMALL = gen_server:call({bench, Node}, {echo, ?SMALL}) end);
batch({rpc, Node, Callers}) ->
    together(Callers, fun() -> 7 = erpc:call(Node, erlang, abs, [-7]) end);
batch({crunch, Node, Modules}) ->
    fun() ->
        Calls = [erpc:send_request(Node, M, crunch, [1000000]) || M <- Modules, _ <- lists:seq(1, 8)],
        length([true = is_integer(erpc:receive_response(Call)) || Call <- Calls])
    end.

together(Callers, Work) ->
    fun() ->
        Refs = [element(2, spawn_monitor(fun() -> times(100, Work) end)) || _ <- lists:seq(1, Callers)],
        100 * length([receive {'DOWN', Ref, _, _, Reason} -> normal = Reason end || Ref <- Refs])
    end.

times(Count, Work) -> times(Count, Work, Count).
times(0, _, Count) -> Count;
times(Left, Work, Count) -> Work(), times(Left - 1, Work, Count).

%% Bytes and microseconds for each of Count idle processes.
idle_bytes(Count) ->
    Before = erlang:memory(processes_used),
    {Time, Pids} = timer:tc(fun() -> [spawn(fun() -> receive _ -> ok end end) || _ <- lists:seq(1, Count)] end),
    Bytes = erlang:memory(processes_used) - Before,
    [Pid ! stop || Pid <- Pids],
    [Bytes div Count, Time / Count].

%% The microseconds of each small call to Node, while Node and this one take turns to send 64 MiB.
latencies(Node, Transfers) ->
    Big = binary:copy(<<7>>, 64 bsl 20),
    {_, Ref} = spawn_monitor(fun() ->
        times(Transfers, fun() -> Big = gen_server:call({bulk, Node}, {echo, Big}, 60000) end)
    end),
    sample_calls(Node, Ref, []).

sample_calls(Node, Ref, Times) ->
    receive {'DOWN', Ref, _, _, Reason} -> normal = Reason, Times
    after 1 ->
        {Time, ?SMALL} = timer:tc(gen_server, call, [{bench, Node}, {echo, ?SMALL}, 60000]),
        sample_calls(Node, Ref, [Time | Times])
    end.

serve() ->
    [{ok, _} = gen_server:start({local, Name}, ?MODULE, 0, []) || Name <- [bench, bulk]].

init(Count) -> {ok, Count}.
handle_call({echo, Term}, _, Count) -> {reply, Term, Count};
handle_call(take_count, _, Count) -> {reply, Count, 0}.
handle_cast(_, Count) -> {noreply, Count + 1}.
