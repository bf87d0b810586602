%% @private Checks options, and makes Deno's command line of them.
-module(deno_options).

-export([to_map/1, of_call/1, of_start/1, is_valid/2]).

%% Code written for Node.js or a bundler: CommonJS in .js files, and imports with no ending.
-define(AS_NODE, ["--unstable-detect-cjs", "--unstable-sloppy-imports"]).

-spec to_map(deno:options()) -> map().
to_map(Options) when is_map(Options) -> Options;
to_map(Options) -> maps:from_list(lists:reverse(proplists:unfold(Options))).

%% The timeout of a call, and whether its arguments are plain.
-spec of_call(deno:options()) -> {timeout() | default, boolean() | default}.
of_call(Options) ->
    maps:fold(
        fun
            (timeout, Value, {_, Plain}) -> {call_option(timeout, call_timeout, Value), Plain};
            (plain, Value, {Timeout, _}) -> {Timeout, call_option(plain, plain, Value)};
            (Key, _, _) -> error({unknown_option, Key})
        end,
        {default, default},
        to_map(Options)
    ).

call_option(Key, Like, Value) ->
    try check(Like, Value) catch error:_ -> error({bad_option, {Key, Value}}) end.

%% Every option, and `args' for the executable.
-spec of_start(deno:options()) -> {ok, map()} | {error, term()}.
of_start(Given) ->
    Defaults = #{
        deno => application:get_env(deno, deno, "deno"),
        beamlet => application:get_env(deno, beamlet, default),
        config => default,
        permissions => [],
        path => ["."],
        cd => ".",
        env => [],
        packet => 4,
        compressed => 0,
        nouse_stdio => element(1, os:type()) =:= unix,
        plain => false,
        start_timeout => 10000,
        call_timeout => 5000
    },
    try
        Options = maps:map(fun start_option/2, maps:merge(Defaults, to_map(Given))),
        #{deno := Deno, cd := Cd, path := Path} = Options,
        Folders = [folder(path, filename:absname(Each, Cd)) || Each <- Path],
        {ok, Options#{deno := deno_files:executable(Deno), args => args(Options#{path := Folders})}}
    catch
        throw:Reason -> {error, Reason}
    end.

%% Whether the value of an option has the right form. What it names need not exist.
-spec is_valid(atom(), term()) -> boolean().
is_valid(Key, Value) ->
    try check(Key, Value) of
        _ -> true
    catch
        throw:{no_such_folder, _} -> true;
        error:_ -> false
    end.

start_option(Key, Value) ->
    try check(Key, Value) catch error:_ -> throw({bad_option, {Key, Value}}) end.

check(name, Name) when is_atom(Name), Name =/= undefined -> Name;
check(name, {local, Atom} = Name) when is_atom(Atom) -> Name;
check(name, {global, _} = Name) -> Name;
check(name, {via, Module, _} = Name) when is_atom(Module) -> Name;
check(service, Pool) when is_pid(Pool) -> Pool;
check(max_heap, Bytes) when is_integer(Bytes), Bytes >= 32 bsl 20 -> Bytes;
check(deno, File) -> text(File);
check(Key, default) when Key =:= beamlet; Key =:= config -> default;
check(Key, File) when Key =:= beamlet; Key =:= config -> filename:absname(text(File));
check(cd, Folder) -> folder(cd, filename:absname(text(Folder)));
check(path, Path) when is_binary(Path); is_integer(hd(Path)) -> [text(Path)];
check(path, Path) -> [text(Each) || Each <- Path];
check(permissions, all) -> all;
check(permissions, Permissions) -> lists:map(fun permission/1, pairs(Permissions));
check(env, Env) -> lists:map(fun variable/1, pairs(Env));
check(packet, N) when N =:= 1; N =:= 2; N =:= 4 -> N;
check(compressed, true) -> 6;
check(compressed, false) -> 0;
check(compressed, Level) when is_integer(Level), Level >= 0, Level =< 9 -> Level;
check(Key, Flag) when Key =:= nouse_stdio; Key =:= plain -> true = is_boolean(Flag), Flag;
check(Key, Time) when Key =:= start_timeout; Key =:= call_timeout ->
    true = Time =:= infinity orelse (is_integer(Time) andalso Time >= 0 andalso Time < 1 bsl 32),
    Time;
check(Key, _) ->
    false = lists:member(Key, [name, packet, compressed, service, max_heap]),
    throw({unknown_option, Key}).

pairs(Map) when is_map(Map) -> maps:to_list(Map);
pairs(List) -> proplists:unfold(List).

text(Text) ->
    [_ | _] = Characters = unicode:characters_to_list(Text),
    false = lists:member(0, Characters),
    Characters.

variable({Name, Value}) ->
    false = lists:member($=, text(Name)),
    case lists:member(Value, [false, nil, "", <<>>]) of
        true -> {text(Name), false};
        false -> {text(Name), text(Value)}
    end.

permission({Name, Scope}) ->
    true = lists:member(Name, [read, write, net, env, sys, run, ffi, import]),
    {Name, if is_boolean(Scope) -> Scope; true -> [text(Each) || Each <- Scope] end}.

folder(Key, Folder) ->
    filelib:is_dir(Folder) orelse throw({no_such_folder, {Key, Folder}}),
    Folder.

args(#{path := Path, packet := Packet, compressed := Level, nouse_stdio := NoStdio} = Options) ->
    Root = deno_files:beamlet(maps:get(beamlet, Options)),
    #{flags := Flags, main := Main, path := Modules, read := Folders} =
        deno_project:find(Options, Root),
    Code = [filename:join(Root, "mod.ts"), filename:join(Root, "src") | Path] ++ Folders,
    ["run", "--no-prompt", "--quiet"] ++ heap(Options) ++ Flags ++ ?AS_NODE ++
        allow(Options, Code) ++
        [Main, integer_to_list(Packet), integer_to_list(Level)] ++
        [atom_to_list(not NoStdio) | Modules].

heap(#{max_heap := Bytes}) ->
    %% V8's global limit counts the buffers outside the heap too.
    Global = ",--enforce-global-heap-limit,--maximum-global-heap-limit-factor=1",
    ["--v8-flags=--max-old-space-size=" ++ integer_to_list(Bytes bsr 20) ++ Global];
heap(#{}) ->
    [].

allow(#{permissions := all}, _) ->
    ["--allow-all"];
allow(#{permissions := Given} = Options, Code) ->
    %% React, Svelte and Vue read the first variable as they load, and Vue's compiler the second.
    Variables = ["NODE_ENV" | ["__MINIMATCH_TESTING_PLATFORM__" || is_map_key(service, Options)]],
    Needed = [{read, Code}, {env, Variables}],
    All = Needed ++ [Each || {_, Scope} = Each <- Given, Scope =/= false, Scope =/= []],
    [flag(Name, proplists:get_all_values(Name, All)) || Name <- proplists:get_keys(All)].

flag(Name, Scopes) ->
    Flag = "--allow-" ++ atom_to_list(Name),
    case lists:member(true, Scopes) of
        true -> Flag;
        false ->
            %% Deno would split such a path in two, and allow both.
            Items = lists:append(Scopes),
            [throw({comma_in_permission, {Name, Item}}) || Item <- Items, lists:member($,, Item)],
            lists:flatten([Flag, $= | lists:join($,, Items)])
    end.
