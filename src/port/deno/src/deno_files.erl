%% @private Finds Deno's executable and Beamlet's TypeScript. What is not found is thrown.
-module(deno_files).

-export([executable/1, beamlet/1, cache/0, lock/1, in_release/0]).

-define(RUNNER, "src/port/runner.ts").

%% A bare name is that of the copy packed into a release, or else of a program on the PATH.
-spec executable(string()) -> file:filename().
executable(Deno) ->
    Names =
        case filename:split(Deno) of
            [_] -> priv(filename:join("bin", Deno)) ++ [Deno];
            _ -> [filename:absname(Deno)]
        end,
    case [Found || Name <- Names, Found <- [os:find_executable(Name)], Found =/= false] of
        [First | _] -> filename:absname(First);
        [] -> throw({deno_not_found, Deno})
    end.

%% Outside a release the checkout comes before its copy in priv, since a deno.json may name it.
-spec beamlet(default | file:filename()) -> file:filename().
beamlet(default) ->
    Source = proplists:get_value(source, module_info(compile), ?FILE),
    Checkout = lists:foldl(fun(_, File) -> filename:dirname(File) end, Source, [1, 2, 3, 4, 5]),
    Copies =
        case in_release() of
            true -> priv("beamlet") ++ [filename:absname(Checkout)];
            false -> [filename:absname(Checkout) | priv("beamlet")]
        end,
    first_beamlet([filename:join(code:root_dir(), "beamlet") | Copies]);
beamlet(Root) ->
    first_beamlet([Root]).

%% A sparse checkout has the runner, but not what it imports.
first_beamlet(Roots) ->
    Has = fun(Root, File) -> filelib:is_regular(filename:join(Root, File)) end,
    case [Root || Root <- Roots, Has(Root, ?RUNNER), Has(Root, "src/term/mod.ts")] of
        [Root | _] -> Root;
        [] -> throw({beamlet_not_found, Roots})
    end.

%% What to add to Deno's environment. For a user with no home Deno refuses to start, as it cannot name
%% its cache, though it runs with one that it cannot write.
-spec cache() -> [{string(), string()}].
cache() ->
    Unset = fun(Name) -> os:getenv(Name, "") =:= "" end,
    Homeless =
        element(1, os:type()) =:= unix andalso
            lists:all(Unset, ["DENO_DIR", "XDG_CACHE_HOME", "HOME"]) andalso
            os:cmd("id -un >/dev/null 2>&1 || echo unknown") =/= "",
    [{"DENO_DIR", "/dev/null/deno"} || Homeless].

%% The flags that keep Deno from adding a lock file to a release. One that was shipped is heeded.
-spec lock(file:filename()) -> [string()].
lock(Config) ->
    Lock = filename:join(filename:dirname(Config), "deno.lock"),
    ["--no-lock" || in_release(), not filelib:is_regular(Lock)].

%% Only a release gives an application's folder a version, and has `releases' beside `lib'.
-spec in_release() -> boolean().
in_release() ->
    case code:lib_dir(deno) of
        {error, _} -> false;
        Folder ->
            filename:basename(Folder) =/= "deno" andalso
                filelib:is_dir(filename:join([Folder, "..", "..", "releases"]))
    end.

priv(Name) ->
    case code:priv_dir(deno) of
        {error, _} -> [];
        Folder -> [filename:absname(Name, filename:absname(Folder))]
    end.
