%% @private The process that owns one Deno. Its counterpart is ../runner.ts.
%%
%% To Deno:   {call, Id, Plain, M, F, Args, Caller}, {abandon, Id, timeout | down},
%%            {cast, Plain, M, F, Args}, {message, Term}, {reply, Id, Outcome},
%%            and first of all {start, Pid}. Caller is left out if only then the call fits a packet.
%% From Deno: {Id, Outcome}, {call, Id, M, F, Args}, {send, To, Term}, {send, global, Name, Term},
%%            {output, Text}, {log, Text}, {crash, Reason}, {exit, Status}, ready,
%%            {watch, Id}, which asks for a monitor of that call's caller,
%%            and empty packets, by which it learns that the port is open.
%% Both ways: {service, Message}, between ../service/service.ts and the option `service'.
-module(deno_instance).
-behaviour(gen_server).

-export([init/1, handle_call/3, handle_cast/2, handle_info/2, terminate/2]).

-include_lib("kernel/include/logger.hrl").

%% The exit status of a runner whose Deno is too old. It prints both versions on standard error.
-define(TOO_OLD, 78).

-record(call, {
    from :: gen_server:from(),
    timer :: reference() | undefined,
    monitor :: reference() | undefined
}).

-record(state, {
    port :: port(),
    largest :: pos_integer(),
    compressed :: 0..9,
    plain :: boolean(),
    timeout :: timeout(),
    service :: pid() | undefined,
    max_heap :: pos_integer() | undefined,
    next = 0 :: non_neg_integer(),
    %% Calls into Deno. An id is never used twice, so a late answer finds nobody.
    calls = #{} :: #{integer() => #call{}},
    %% The processes that run Deno's calls, by their monitors.
    workers = #{} :: #{reference() => integer()},
    crash :: undefined | {crash, term()}
}).

init(#{packet := Packet} = Options) ->
    %% So that even the normal exit of the parent ends the instance.
    process_flag(trap_exit, true),
    State = #state{
        port = open(Options),
        largest = min(1 bsl (8 * Packet), 1 bsl 31) - 1,
        compressed = maps:get(compressed, Options),
        plain = maps:get(plain, Options),
        timeout = maps:get(call_timeout, Options),
        service = maps:get(service, Options, undefined),
        max_heap = maps:get(max_heap, Options, undefined)
    },
    %% A crash report would show the arguments that wait in the mailbox.
    process_flag(sensitive, is_map_key(service, Options)),
    ok = write({start, self()}, State),
    await_ready(State, Options).

open(#{deno := Deno, args := Args, cd := Cd, env := Env, packet := Packet} = Options) ->
    Stdio = case Options of #{nouse_stdio := true} -> nouse_stdio; _ -> use_stdio end,
    Port = open_port({spawn_executable, Deno}, [
        {args, Args}, {cd, Cd}, {packet, Packet}, Stdio, binary, exit_status, hide,
        {env, [{"NO_COLOR", "1"}, {"DENO_NO_UPDATE_CHECK", "1"} | deno_files:cache() ++ Env]},
        %% A busy port would suspend this process, which must see timeouts and exits.
        {busy_limits_port, disabled}
    ]),
    monitor(port, Port),
    may_run(Options) andalso end_subprocesses(os:type(), erlang:port_info(Port, os_pid)),
    Instance = self(),
    Guard = spawn(fun() -> guard(Instance, Port) end),
    Ref = monitor(process, Guard),
    receive
        {Guard, linked} -> demonitor(Ref, [flush]), unlink(Port);
        {'DOWN', Ref, _, _, _} -> true
    end,
    Port.

may_run(#{permissions := all}) -> true;
may_run(#{permissions := Given}) -> lists:keymember(run, 1, Given).

%% Deno leads a process group, which its subprocesses are in. A shell ends the group once its own
%% input closes, as that does even if Deno or the BEAM is killed. Deno first gets a second to exit.
end_subprocesses({unix, _}, {os_pid, Group}) ->
    Script =
        "exec >/dev/null 2>&1; read _; "
        "await() { n=0; while [ $((n += 1)) -le 10 ] && kill -s 0 -- $1; do sleep 0.1; done; }; "
        "await $1; kill -s TERM -- -$1 || exit; await -$1; kill -s KILL -- -$1",
    Args = ["-c", Script, "beamlet", integer_to_list(Group)],
    open_port({spawn_executable, "/bin/sh"}, [{args, Args}, out]);
end_subprocesses(_, _) ->
    false.

%% A port that closes in the usual way first waits for its output to be read, which a Deno in an
%% endless loop never does. Only the reason `kill' closes it at once.
guard(Instance, Port) ->
    process_flag(trap_exit, true),
    monitor(process, Instance),
    try link(Port) catch _:_ -> ok end,
    Instance ! {self(), linked},
    receive
        {'DOWN', _, process, Instance, _} -> exit(Port, kill)
    end.

await_ready(#state{port = Port} = State, #{deno := Deno, start_timeout := Timeout}) ->
    Ready = term_to_binary(ready, [{minor_version, 2}]),
    receive
        {Port, {data, Ready}} -> {ok, State};
        {Port, {exit_status, ?TOO_OLD}} -> {stop, {deno_too_old, Deno}};
        {Port, {exit_status, Status}} -> {stop, {deno_exited, Status}};
        {'DOWN', _, port, Port, Reason} -> {stop, {port_closed, Reason}}
    after Timeout -> {stop, start_timeout}
    end.

handle_call({call, Timeout, Plain, M, F, Args}, From, #state{next = Id, calls = Calls} = State) ->
    case write_call({call, Id, or_else(Plain, State#state.plain), M, F, Args}, From, State) of
        ok ->
            Timer = start_timer(or_else(Timeout, State#state.timeout), Id),
            Call = #call{from = From, timer = Timer},
            {noreply, State#state{next = Id + 1, calls = Calls#{Id => Call}}};
        {error, Reason} ->
            {reply, {error, Reason, []}, State}
    end;
handle_call(Request, _, State) ->
    {reply, {error, {unknown_request, Request}}, State}.

handle_cast({apply, M, F, Args}, State) -> tell({cast, State#state.plain, M, F, Args}, State);
handle_cast({message, Message}, State) -> tell({message, Message}, State);
handle_cast(Other, State) -> tell({message, {'$gen_cast', Other}}, State).

handle_info({Port, {data, <<>>}}, #state{port = Port} = State) ->
    {noreply, State};
handle_info({Port, {data, Bytes}}, #state{port = Port} = State) ->
    {noreply, from_deno(binary_to_term(Bytes), State)};
handle_info({Port, {exit_status, Status}}, #state{port = Port} = State) ->
    ended({deno_exited, Status}, State);
handle_info({'DOWN', _, port, Port, Reason}, #state{port = Port} = State) ->
    ended({port_closed, Reason}, State);
handle_info({'$beamlet', Message}, #state{service = Pool} = State) when is_pid(Pool) ->
    tell({service, Message}, State);
handle_info({'EXIT', _, normal}, State) ->
    {noreply, State};
handle_info({'EXIT', _, Reason}, State) ->
    {stop, Reason, State};
handle_info({timeout, _, {?MODULE, exited, Status}}, State) ->
    ended({deno_exited, Status}, State);
handle_info({timeout, _, {?MODULE, Id}}, State) ->
    {noreply, abandon(Id, timeout, State)};
handle_info({{?MODULE, Id}, _, process, _, _}, State) ->
    {noreply, abandon(Id, down, State)};
handle_info({'DOWN', Ref, _, _, Exit}, #state{workers = All} = State) when is_map_key(Ref, All) ->
    {Id, Workers} = maps:take(Ref, All),
    Outcome = case Exit of {shutdown, {?MODULE, Done}} -> Done; _ -> {signal, Exit} end,
    case write({reply, Id, Outcome}, State) of
        ok -> ok;
        {error, Reason} -> write({reply, Id, {error, Reason, []}}, State)
    end,
    {noreply, State#state{workers = Workers}};
handle_info(Message, State) ->
    tell({message, Message}, State).

%% An application that stops may kill the guard before it has acted.
terminate(_, #state{port = Port}) -> exit(Port, kill).

from_deno({Id, Outcome}, State) when is_integer(Id) ->
    answer(Id, Outcome, State);
from_deno({service, Message}, #state{service = Pool} = State) ->
    Pool ! {'$beamlet', self(), Message},
    State;
from_deno({watch, Id}, #state{calls = Calls} = State) ->
    case Calls of
        #{Id := #call{from = {Caller, _}} = Call} ->
            Monitor = monitor(process, Caller, [{tag, {?MODULE, Id}}]),
            State#state{calls = Calls#{Id := Call#call{monitor = Monitor}}};
        #{} ->
            State
    end;
from_deno({call, Id, M, F, Args}, #state{workers = Workers} = State) ->
    {_, Ref} = spawn_monitor(fun() -> exit({shutdown, {?MODULE, run(M, F, Args)}}) end),
    State#state{workers = Workers#{Ref => Id}};
from_deno({send, To, Message}, State) ->
    %% As between nodes, a message for a name that nobody has is dropped.
    try To ! Message catch _:_ -> ok end,
    State;
from_deno({send, global, Name, Message}, State) ->
    try global:send(Name, Message) catch _:_ -> ok end,
    State;
from_deno({output, Text}, State) ->
    try io:put_chars(Text) catch _:_ -> ok end,
    State;
from_deno({log, Text}, State) ->
    ?LOG_ERROR("Deno instance ~p: ~ts", [self(), Text], #{kind => crash}),
    State;
from_deno({exit, Status}, State) ->
    %% The port reports no status while a subprocess of Deno's holds the pipe open.
    erlang:start_timer(200, self(), {?MODULE, exited, Status}),
    State;
from_deno({crash, _} = Crash, State) ->
    State#state{crash = Crash}.

run(M, F, Args) ->
    try
        {return, apply(M, F, Args)}
    catch
        error:Reason:Stack -> {error, Reason, [At || At <- Stack, element(1, At) =/= ?MODULE]};
        Class:Reason -> {Class, Reason}
    end.

answer(Id, Outcome, #state{calls = All} = State) ->
    case maps:take(Id, All) of
        {#call{from = From, timer = Timer, monitor = Monitor}, Calls} ->
            gen_server:reply(From, Outcome),
            Timer =:= undefined orelse erlang:cancel_timer(Timer, [{async, true}, {info, false}]),
            Monitor =:= undefined orelse demonitor(Monitor),
            State#state{calls = Calls};
        error ->
            State
    end.

abandon(Id, Why, #state{calls = Calls} = State) when is_map_key(Id, Calls) ->
    ok = write({abandon, Id, Why}, State),
    answer(Id, {failed, Why}, State);
abandon(_, _, State) ->
    State.

ended(_, #state{crash = {crash, Reason}} = State) -> {stop, {deno_crashed, Reason}, State};
%% V8 ends a program that is out of memory with SIGILL, SIGTRAP or SIGABRT, by the processor.
ended({deno_exited, Status}, #state{max_heap = Bytes} = State) when
    is_integer(Bytes), Status >= 132, Status =< 134
->
    {stop, {max_heap, Bytes}, State};
ended(Reason, State) -> {stop, Reason, State}.

start_timer(infinity, _) -> undefined;
start_timer(Timeout, Id) -> erlang:start_timer(Timeout, self(), {?MODULE, Id}).

or_else(default, Default) -> Default;
or_else(Value, _) -> Value.

tell(Term, State) ->
    case write(Term, State) of
        ok -> ok;
        {error, Reason} -> ?LOG_ERROR("Deno instance ~p dropped a message: ~p", [self(), Reason])
    end,
    {noreply, State}.

write_call(Call, {Caller, _}, State) ->
    case write(erlang:append_element(Call, Caller), State) of
        ok -> ok;
        {error, _} -> write(Call, State)
    end.

write(Term, #state{port = Port, largest = Largest, compressed = Level}) ->
    Bytes =
        case Level of
            0 -> term_to_iovec(Term);
            _ -> term_to_binary(Term, [{compressed, Level}])
        end,
    case iolist_size(Bytes) of
        Size when Size > Largest ->
            {error, {packet_too_large, Size, Largest}};
        _ ->
            %% If the port has closed, the news is on its way.
            try port_command(Port, Bytes) catch error:badarg -> true end,
            ok
    end.
