%% @private The project that the user's modules belong to: how Deno is to resolve their imports,
%% and which folders it must read for that.
-module(deno_project).

-export([find/2]).

%% Deno looks for a package.json from its main module upwards, and has no flag to name one. So the
%% main module is a name in the project that no file has, which the import map turns into the runner.
-define(MAIN, "$beamlet.ts").
-define(MOST_LINKS, 40).

%% What `deno run' is given: flags, its main module, the folders to load modules from, and those to
%% read. Deno follows the links in a path before it checks a permission or looks for a tsconfig.json.
-spec find(map(), file:filename()) ->
    #{flags := [string()], main := string(), path := [string()], read := [string()]}.
find(#{path := Given} = Options, Root) ->
    Path = lists:map(fun real/1, Given),
    Runner = filename:join(Root, "src/port/runner.ts"),
    {Found, Modules} = project(Options, Path),
    {Flags, Main, Project} =
        case Found of
            {config, File} ->
                Dir = filename:dirname(File),
                Top = workspace(Dir),
                Config = case Top of Dir -> deno_json:read(File); _ -> config(Top) end,
                Map = deno_imports:of_config(Top, Config),
                Imports =
                    try
                        [deno_imports:flag(Map, #{}, Root, form(Top, Config)) || Map =/= error]
                    catch
                        %% The project still runs, with only the names that it maps itself.
                        throw:{cannot_write, _} -> []
                    end,
                {["--config=" ++ File | Imports ++ lock(Top, Config)], Runner, [Dir | members(Top)]};
            {package, Dir} ->
                Top = workspace(Dir),
                Alias = filename:join(Dir, ?MAIN),
                Map = case deno_imports:of_config(Top, config(Top)) of error -> #{}; Has -> Has end,
                More = #{deno_imports:url(Alias) => deno_imports:url(Runner)},
                Imports = deno_imports:flag(Map, More, Root, form(Top, config(Top))),
                {["--no-lock", Imports], Alias, [Dir | members(Top)]};
            none ->
                %% Left to itself, Deno would take the configuration beside the runner: Beamlet's.
                {["--no-config", deno_imports:flag(#{}, #{}, Root, inline)], Runner, []}
        end,
    %% A Mix project's own folder holds its secrets, and `deno' has never granted more than `path'.
    Own = [real(Dir) || is_map_key(service, Options), Dir <- Project, not has(Dir, "mix.exs")],
    Folders = lists:usort(Path ++ Own ++ packages(installed(Path ++ Own), [])),
    %% Deno's flags cannot express a comma. An import from such a folder names what it lacks.
    Read = [Dir || Dir <- Folders, not lists:member($,, Dir)],
    #{flags => Flags, main => Main, path => Modules, read => Read}.

project(#{config := default, path := Given, cd := Cd} = Options, Path) ->
    Above = [Dir || Each <- Path, Dir <- upwards(Each)],
    Nearest = [
        case configs(Dir) of [File | _] -> {config, File}; [] -> {package, Dir} end
     || Dir <- lists:sublist([Each || Each <- Above, is_project(Each)], 1),
        not needs_cache(Options, Dir, Path)
    ],
    %% For the module `deno', the deno.json of `cd' has always covered every folder below it.
    Covers = not is_map_key(service, Options) andalso lists:member(real(Cd), Above),
    Direct = Given ++ [Cd || Covers orelse Nearest =:= []],
    case {lists:flatmap(fun configs/1, Direct), Nearest} of
        {[Config | _], _} -> {{config, Config}, Given};
        {[], [Project]} -> {Project, Path};
        {[], []} -> {none, Given}
    end;
project(#{config := File, path := Given}, _) ->
    {{config, File}, Given}.

%% Under a package.json Deno takes packages from node_modules alone. Programs of the module `deno'
%% may rely on its fetching what an `npm:' specifier names, and for them the file is passed over.
needs_cache(#{service := _}, _, _) ->
    false;
needs_cache(_, Dir, Path) ->
    Installed = installed(Path),
    IsMissing = fun(Name) -> not lists:any(fun(Each) -> has(Each, Name) end, Installed) end,
    has(Dir, "package.json") andalso lists:any(IsMissing, lists:flatmap(fun npm_imports/1, Path)).

npm_imports(Dir) ->
    Specifier = "[\"'`]npm:/?((?:@[\\w.-]+/)?[\\w.-]+)",
    Below = [
        filename:join(Dir, Name)
     || Name <- filelib:wildcard("*", Dir),
        hd(Name) =/= $.,
        not lists:member(Name, ["node_modules", "deps", "_build"])
    ],
    Folders = [Each || Each <- Below, filelib:is_dir(Each), not is_link(Each)],
    lists:flatmap(fun npm_imports/1, Folders) ++ [
        Name
     || File <- Below,
        re:run(File, "\\.[cm]?[jt]sx?$", [unicode]) =/= nomatch,
        {ok, Text} <- [file:read_file(File)],
        {match, Names} <- [re:run(Text, Specifier, [global, {capture, [1], list}])],
        [Name] <- Names
    ].

is_project(Dir) -> configs(Dir) =/= [] orelse has(Dir, "package.json").

configs(Dir) -> [filename:join(Dir, Name) || Name <- ["deno.json", "deno.jsonc"], has(Dir, Name)].

config(Dir) ->
    case configs(Dir) of
        [File | _] -> deno_json:read(File);
        [] -> #{}
    end.

%% Deno panics if it must add the imports of another deno.json to a map that is not in a file.
form(_, Config) when is_map_key(<<"links">>, Config); is_map_key(<<"patch">>, Config) -> file;
form(Top, _) ->
    case lists:flatmap(fun configs/1, members(Top)) of [] -> inline; _ -> file end.

lock(Top, #{<<"lock">> := _}) -> deno_files:lock(filename:join(Top, "deno.json"));
lock(Top, _) -> ["--no-lock" || not has(Top, "deno.lock")].

%% The root of the workspace that a project is a member of, or else the project itself.
workspace(Dir) ->
    Real = real(Dir),
    hd([Top || Top <- tl(upwards(Real)), lists:member(Real, members(Top))] ++ [Dir]).

members(Dir) ->
    Package = deno_json:read(filename:join(Dir, "package.json")),
    Lists = [Each || #{<<"workspace">> := Each} <- [config(Dir)]] ++
        [Each || #{<<"workspaces">> := Each} <- [Package]],
    [
        real(filename:absname(Member, Dir))
     || Each <- Lists,
        <<Pattern/binary>> <- patterns(Each),
        Member <- filelib:wildcard(unicode:characters_to_list(Pattern), Dir)
    ].

patterns(#{<<"members">> := Patterns}) -> patterns(Patterns);
patterns(Patterns) when is_list(Patterns) -> Patterns;
patterns(_) -> [].

%% Each node_modules that code in these folders can import from.
installed(Folders) ->
    Above = lists:usort(lists:flatmap(fun upwards/1, Folders)),
    [filename:join(Dir, "node_modules") || Dir <- Above, has(Dir, "node_modules")].

%% Those, the packages that are linked into them, and in turn what those can import.
packages([], Found) ->
    Found;
packages([Dir | Rest], Found) ->
    case lists:member(Dir, Found) of
        true ->
            packages(Rest, Found);
        false ->
            Real = real(Dir),
            Linked = [Each || Each <- linked(Real), not lists:prefix(Real ++ "/", Each)],
            packages(installed(Linked) ++ Rest, [Dir, Real | Linked ++ Found])
    end.

linked(Dir) ->
    Names = filelib:wildcard("*", Dir) ++ filelib:wildcard("@*/*", Dir),
    [real(Link) || Name <- Names, Link <- [filename:join(Dir, Name)], is_link(Link)].

is_link(File) -> element(1, file:read_link(File)) =:= ok.

has(Dir, Name) -> filelib:is_file(filename:join(Dir, Name)).

upwards(Dir) ->
    case filename:dirname(Dir) of
        Dir -> [Dir];
        Parent -> [Dir | upwards(Parent)]
    end.

%% An absolute path with no link, "." or ".." in it.
real(Path) ->
    [Top | Names] = filename:split(Path),
    real(filename:join([Top]), Names, ?MOST_LINKS).

real(Dir, [], _) ->
    Dir;
real(Dir, ["." | Names], Links) ->
    real(Dir, Names, Links);
real(Dir, [".." | Names], Links) ->
    real(filename:dirname(Dir), Names, Links);
real(Dir, [Name | Names], Links) ->
    case file:read_link(filename:join(Dir, Name)) of
        {ok, Target} when Links > 0 ->
            [Top | Through] = filename:split(filename:absname(Target, Dir)),
            real(filename:join([Top]), Through ++ Names, Links - 1);
        _ ->
            real(filename:join(Dir, Name), Names, Links)
    end.
