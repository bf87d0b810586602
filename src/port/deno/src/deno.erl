%% @doc Calls TypeScript in a Deno process that this BEAM owns, with no distribution.
%%
%% Options are a map or a property list. Beamlet's docs/interop/ports.md describes them.
-module(deno).

-export([start/0, start/1, start/2, start_link/0, start_link/1, start_link/2]).
-export([child_spec/1, stop/1, call/4, call/5, cast/2, cast/4]).
-export_type([instance/0, name/0, options/0]).

-type instance() :: pid() | atom() | {atom(), node()} | {global, term()} | {via, module(), term()}.
-type name() :: atom() | {local, atom()} | {global, term()} | {via, module(), term()}.
-type options() :: #{atom() => term()} | [atom() | {atom(), term()}].
-type started() :: {ok, pid()} | {error, term()}.

%% @equiv start([])
-spec start() -> started().
start() -> start([]).

%% @doc Starts an instance that lives until it is stopped.
-spec start(options()) -> started().
start(Options) -> launch(start, Options).

%% @doc As `start/1', under a name.
-spec start(name(), options()) -> started().
start(Name, Options) -> start(named(Name, Options)).

%% @equiv start_link([])
-spec start_link() -> started().
start_link() -> start_link([]).

%% @doc Starts an instance that ends with the caller.
-spec start_link(options()) -> started().
start_link(Options) -> launch(start_link, Options).

%% @doc As `start_link/1', under a name.
-spec start_link(name(), options()) -> started().
start_link(Name, Options) -> start_link(named(Name, Options)).

%% @doc The specification of an instance for a supervisor. Its id is its name, or else `deno'.
-spec child_spec(options()) -> supervisor:child_spec().
child_spec(Options) ->
    Id = maps:get(name, deno_options:to_map(Options), ?MODULE),
    #{id => Id, start => {?MODULE, start_link, [Options]}, modules => [deno_instance]}.

%% @doc Stops an instance. Its pending calls fail.
-spec stop(instance()) -> ok.
stop(Instance) -> gen_server:stop(Instance).

%% @equiv call(Instance, Module, Function, Args, [])
-spec call(instance(), atom() | unicode:chardata(), atom(), [term()]) -> term().
call(Instance, Module, Function, Args) -> call(Instance, Module, Function, Args, #{}).

%% @doc Applies an export of a module, and returns its result or raises its exception.
%% The options are `timeout' and `plain', and both default to those of the instance.
-spec call(instance(), atom() | unicode:chardata(), atom(), [term()], options()) -> term().
call(Instance, Module, Function, Args, Options) when is_atom(Function), length(Args) >= 0 ->
    {Timeout, Plain} = deno_options:of_call(Options),
    Request = {call, Timeout, Plain, module(Module), Function, Args},
    Outcome =
        try
            gen_server:call(Instance, Request, wait(Timeout))
        catch
            exit:{Why, {gen_server, call, _}} -> {failed, Why}
        end,
    case Outcome of
        {return, Value} -> Value;
        {error, Reason, Stack} -> erlang:raise(error, Reason, Stack ++ own_stack());
        {exit, Reason} -> exit(Reason);
        {throw, Value} -> throw(Value);
        {failed, Reason} -> exit({Reason, {?MODULE, call, [Instance, Module, Function, Args]}})
    end.

%% @doc Gives a message to the handler that TypeScript has set with `onMessage'.
-spec cast(instance(), term()) -> ok.
cast(Instance, Message) -> gen_server:cast(Instance, {message, Message}).

%% @doc Applies an export of a module without waiting. An exception is logged.
-spec cast(instance(), atom() | unicode:chardata(), atom(), [term()]) -> ok.
cast(Instance, Module, Function, Args) when is_atom(Function), length(Args) >= 0 ->
    gen_server:cast(Instance, {apply, module(Module), Function, Args}).

launch(How, Options) ->
    case deno_options:of_start(Options) of
        {ok, #{name := Name} = Checked} when is_atom(Name) ->
            gen_server:How({local, Name}, deno_instance, Checked, []);
        {ok, #{name := Name} = Checked} ->
            gen_server:How(Name, deno_instance, Checked, []);
        {ok, Checked} ->
            gen_server:How(deno_instance, Checked, []);
        {error, _} = Error ->
            Error
    end.

named(Name, Options) -> maps:put(name, Name, deno_options:to_map(Options)).

module(Name) when is_atom(Name) -> atom_to_binary(Name);
module(Name) -> <<_/binary>> = unicode:characters_to_binary(Name).

%% Only the instance knows its default, so it keeps that time itself.
wait(default) -> infinity;
wait(Timeout) -> Timeout.

own_stack() ->
    {current_stacktrace, [_ | Stack]} = process_info(self(), current_stacktrace),
    Stack.
