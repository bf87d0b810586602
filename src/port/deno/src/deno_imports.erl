%% @private The import map of an instance: the project's own, with Beamlet's names added.
%% A map on Deno's command line replaces that of the deno.json, so it must repeat that one.
-module(deno_imports).

-export([of_config/2, flag/4, url/1]).

-type import_map() :: #{binary() => term()}.

%% The map of a deno.json in `Dir', or `error' if only Deno can read it.
-spec of_config(file:filename(), map() | error) -> import_map() | error.
of_config(Dir, #{<<"importMap">> := <<Name/binary>>} = Config) when
    not is_map_key(<<"imports">>, Config), not is_map_key(<<"scopes">>, Config)
->
    File = filename:absname(unicode:characters_to_list(Name), Dir),
    absolute(filename:dirname(File), deno_json:read(File), fun(Imports) -> Imports end);
of_config(Dir, Config) ->
    absolute(Dir, Config, fun with_subpaths/1).

absolute(_, error, _) ->
    error;
absolute(Dir, Map, Expand) ->
    Imports = fun(Each) -> Expand(rebase(Dir, Each)) end,
    Scopes = [
        {scope(Dir, Scope), Imports(Each)}
     || #{<<"scopes">> := #{} = All} <- [Map], {Scope, Each} <- maps:to_list(All)
    ],
    #{
        <<"imports">> => Imports(maps:get(<<"imports">>, Map, #{})),
        <<"scopes">> => maps:from_list(Scopes)
    }.

rebase(Dir, #{} = Imports) ->
    maps:from_list([{address(Dir, Name), address(Dir, To)} || {Name, To} <- maps:to_list(Imports)]);
rebase(_, _) ->
    #{}.

address(Dir, <<"./", _/binary>> = Path) -> <<(url(Dir))/binary, $/, Path/binary>>;
address(Dir, <<"../", _/binary>> = Path) -> <<(url(Dir))/binary, $/, Path/binary>>;
address(_, <<"/", _/binary>> = Path) -> <<"file://", Path/binary>>;
address(_, Other) -> Other.

%% Unlike the name of an import, a scope is a path even with no dot before it.
scope(Dir, Scope) ->
    case re:run(Scope, "^(/|[a-z]+:)") of
        nomatch -> address(Dir, <<"./", Scope/binary>>);
        _ -> address(Dir, Scope)
    end.

%% In a deno.json, the name of a package stands for its subpaths too.
with_subpaths(Imports) ->
    Subpaths = [
        {<<Name/binary, $/>>, iolist_to_binary([Scheme, $/, string:trim(Package, both, "/"), $/])}
     || {Name, <<Scheme:4/binary, Package/binary>>} <- maps:to_list(Imports),
        Scheme =:= <<"npm:">> orelse Scheme =:= <<"jsr:">>,
        string:trim(Name, trailing, "/") =:= Name
    ],
    maps:merge(maps:from_list(Subpaths), Imports).

%% The flag for a project's map, with `More' imports, and Beamlet's names unless it maps them.
-spec flag(import_map(), #{binary() => binary()}, file:filename(), inline | file) -> string().
flag(Map, More, Root, Form) ->
    Dir = filename:join(Root, "src/port"),
    Imports = maps:merge(maps:get(<<"imports">>, Map, #{}), More),
    Own =
        case {Imports, of_config(Dir, deno_json:read(filename:join(Dir, "import_map.json")))} of
            {#{<<"@beamlet/node/">> := _}, _} -> #{};
            {_, #{<<"imports">> := Names}} -> Names;
            {_, error} -> throw({beamlet_not_found, [Root]})
        end,
    Json = iolist_to_binary(deno_json:write(Map#{<<"imports">> => maps:merge(Own, Imports)})),
    "--import-map=" ++ store(Form, Json).

store(inline, Json) ->
    "data:application/json;base64," ++ base64:encode_to_string(Json);
store(file, Json) ->
    Name = binary_to_list(binary:encode_hex(erlang:md5(Json))) ++ ".json",
    File = filename:join(cache(), Name),
    %% Another instance may be reading the file, so it appears whole or not at all.
    Draft = lists:concat([File, ".", os:getpid(), ".", erlang:unique_integer([positive])]),
    Stored = file:read_file(File) =:= {ok, Json} orelse
        (filelib:ensure_dir(File) =:= ok andalso file:write_file(Draft, Json) =:= ok andalso
            file:rename(Draft, File) =:= ok),
    Stored orelse throw({cannot_write, File}),
    File.

cache() ->
    try filename:basedir(user_cache, "beamlet") catch error:_ -> throw({cannot_write, no_home}) end.

%% Escapes just what Deno escapes in a path, since the keys of an import map are compared as text.
-spec url(file:filename()) -> binary().
url(File) ->
    Bytes = unicode:characters_to_binary(string:trim(File, leading, "/")),
    iolist_to_binary(["file:///" | [escape(Byte) || <<Byte>> <= Bytes]]).

escape(Byte) ->
    case Byte =< 32 orelse Byte > 126 orelse lists:member(Byte, "\"#%<>?`{}\\") of
        true -> io_lib:format("%~2.16.0B", [Byte]);
        false -> Byte
    end.
