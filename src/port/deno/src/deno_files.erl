%% @private Finds Deno's executable and Beamlet's TypeScript. What is not found is thrown.
-module(deno_files).

-export([executable/1, beamlet/1]).

-define(RUNNER, "src/port/runner.ts").

-spec executable(string()) -> file:filename().
executable(Deno) ->
    Name = case filename:split(Deno) of [_] -> Deno; _ -> filename:absname(Deno) end,
    case os:find_executable(Name) of
        false -> throw({deno_not_found, Deno});
        Found -> filename:absname(Found)
    end.

%% By default a copy in the release, or else the checkout that this file was compiled in.
-spec beamlet(default | file:filename()) -> file:filename().
beamlet(default) ->
    Source = proplists:get_value(source, module_info(compile), ?FILE),
    Checkout = lists:foldl(fun(_, File) -> filename:dirname(File) end, Source, [1, 2, 3, 4, 5]),
    first_beamlet([filename:join(code:root_dir(), "beamlet"), filename:absname(Checkout)]);
beamlet(Root) ->
    first_beamlet([Root]).

%% A sparse checkout has the runner, but not what it imports.
first_beamlet(Roots) ->
    Has = fun(Root, File) -> filelib:is_regular(filename:join(Root, File)) end,
    case [Root || Root <- Roots, Has(Root, ?RUNNER), Has(Root, "src/term/mod.ts")] of
        [Root | _] -> Root;
        [] -> throw({beamlet_not_found, Roots})
    end.
