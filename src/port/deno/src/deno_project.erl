%% @private The project that the user's modules belong to: how Deno is to resolve their imports,
%% and which folders it must read for that.
-module(deno_project).

-export([find/2]).

%% Deno looks for a package.json from its main module upwards, and has no flag to name one. So the
%% main module is a name in the project that no file has, which the import map turns into the runner.
-define(MAIN, "$beamlet.ts").

%% Flags for `deno run', its main module, and the folders of installed packages.
-spec find(map(), file:filename()) -> {[string()], string(), [file:filename()]}.
find(#{config := default, path := Path, cd := Cd} = Options, Root) ->
    Files = [filename:join(Dir, Name) || Dir <- Path ++ [Cd], Name <- ["deno.json", "deno.jsonc"]],
    Packages = [Dir || Each <- Path, Dir <- upwards(Each), has(Dir, "package.json")],
    case {lists:filter(fun filelib:is_regular/1, Files), Packages} of
        {[File | _], _} ->
            find(Options#{config := File}, Root);
        {[], [Dir | _]} ->
            Main = filename:join(Dir, ?MAIN),
            Map = import_map([{url(Main), url(runner(Root))} | own_imports(Root)]),
            {["--no-lock", Map], Main, packages(Path)};
        {[], []} ->
            %% Left to itself, Deno would take the configuration beside the runner: Beamlet's own.
            {["--no-config", import_map(own_imports(Root))], runner(Root), []}
    end;
find(#{config := File, path := Path}, Root) ->
    {["--config=" ++ File | deno_files:lock(File)], runner(Root), packages(Path)}.

runner(Root) -> filename:join(Root, "src/port/runner.ts").

has(Dir, Name) -> filelib:is_file(filename:join(Dir, Name)).

upwards(Dir) ->
    case filename:dirname(Dir) of
        Dir -> [Dir];
        Parent -> [Dir | upwards(Parent)]
    end.

own_imports(Root) ->
    {ok, Text} = file:read_file(filename:join(Root, "src/port/import_map.json")),
    {match, Pairs} = re:run(Text, "\"(@[^\"]+)\": \"([^\"]+)\"", [global, {capture, [1, 2], list}]),
    [{Name, url(Root) ++ "/src/port/" ++ File} || [Name, File] <- Pairs].

import_map(Imports) ->
    Pairs = lists:join($,, [[$", Name, "\":\"", Url, $"] || {Name, Url} <- Imports]),
    Json = iolist_to_binary(["{\"imports\":{", Pairs, "}}"]),
    "--import-map=data:application/json;base64," ++ base64:encode_to_string(Json).

%% Escapes what Deno escapes in a path, since the keys of an import map are compared as text.
url(File) ->
    Bytes = unicode:characters_to_binary(string:trim(File, leading, "/")),
    "file:///" ++ lists:append([escape(Byte) || <<Byte>> <= Bytes]).

escape(Byte) ->
    case Byte =< 32 orelse Byte > 126 orelse lists:member(Byte, "\"#%<>?`{}\\") of
        true -> lists:flatten(io_lib:format("%~2.16.0B", [Byte]));
        false -> [Byte]
    end.

%% Each node_modules that the modules can import from, and the packages that are linked into it.
packages(Path) ->
    Dirs = [filename:join(Dir, "node_modules") || Each <- Path, Dir <- upwards(Each)],
    Installed = [Dir || Dir <- lists:usort(Dirs), filelib:is_dir(Dir)],
    Installed ++ [Target || Dir <- Installed, Target <- linked(Dir)].

linked(Dir) ->
    [
        filename:absname(Target, filename:dirname(Link))
     || Name <- filelib:wildcard("*", Dir) ++ filelib:wildcard("@*/*", Dir),
        Link <- [filename:join(Dir, Name)],
        {ok, Target} <- [file:read_link(Link)]
    ].
