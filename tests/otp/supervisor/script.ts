// One Erlang script that drives either a real supervisor or Beamlet's, and the children for both.
// Children report by calls, so the recorder sees their events in the order that they happened.

import { atom, genServer, type Node, supervisor, type Term, tuple } from "../../../mod.ts";

export const SCRIPT = String.raw`
-module(script).
-export([compare/3, init/1, start_link/3, handle_call/3, handle_cast/2, handle_info/2, terminate/2]).

compare(Node, Strategy, Seed) ->
    Real = run(real, Strategy, Seed),
    case run(Node, Strategy, Seed) of
        Real -> {same, length(Real)};
        Ours -> difference(Real, Ours, [])
    end.

difference([X | Real], [X | Ours], Before) -> difference(Real, Ours, [X | Before]);
difference(Real, Ours, Before) ->
    {otp, lists:sublist(Real, 1), beamlet, lists:sublist(Ours, 1), following, Before}.

pick(List) -> lists:nth(rand:uniform(length(List)), List).

run(Where, Strategy, Seed) ->
    process_flag(trap_exit, true),
    logger:set_primary_config(level, none),
    rand:seed(exsss, Seed),
    Simple = Strategy =:= simple_one_for_one,
    Auto = pick([never, never] ++ [A || not Simple, A <- [any_significant, all_significant]]),
    Specs = [begin
                 Restart = pick([permanent, permanent, transient, transient, temporary]),
                 Significant = Auto =/= never andalso Restart =/= permanent andalso pick([true, false]),
                 {Id, Restart, pick([5000, 5000, 5000, 5000, infinity, brutal_kill, 1]), Significant}
             end || Id <- case Simple of true -> [a]; false -> [a, b, c, d] end],
    Rec = spawn_link(fun() -> recorder([], #{}, #{}) end),
    [gen_server:call(Rec, {next, c, pick([fail, ignore])}) || rand:uniform(6) =:= 1],
    Config = [Strategy, pick([0, 2, 6, 100, 100]), Auto, Specs, Rec],
    Started = case Where of
        real -> supervisor:start_link(?MODULE, {supervisor, Config});
        _ -> erpc:call(Where, script, start, Config)
    end,
    Steps = case Started of
        {ok, Sup} ->
            Ref = monitor(process, Sup),
            Done = steps(30, Sup, Rec, Simple),
            catch gen_server:stop(Sup),
            receive {'DOWN', Ref, _, _, Why} -> Done ++ [{exit, Why}] end;
        Error -> [Error]
    end,
    Last = events(Rec, Simple),
    Names = gen_server:call(Rec, names),
    Exits = lists:sort([gen_server:call(Rec, {reason, Pid}) || Pid <- maps:keys(Names)]),
    unlink(Rec), exit(Rec, kill),
    name([{Specs, Auto} | Steps] ++ [Last, Exits], Names).

steps(0, _, _, _) -> [];
steps(N, Sup, Rec, Simple) ->
    Id = pick([a, b, c, d]),
    Names = gen_server:call(Rec, names),
    Live = lists:sort([{maps:get(P, Names), P} || {_, P, _, _} <- supervisor:which_children(Sup), is_pid(P)]),
    {_, Pid} = pick(Live ++ [{none, none} || Live =:= []]),
    Key = if not Simple -> Id; is_pid(Pid) -> Pid; true -> a end,
    Op = pick([kill, kill, normal, shutdown, {shutdown, x}, boom, boom, fail, fail, terminate_child,
               restart_child, restart_child, get_childspec] ++
              case Simple of true -> lists:duplicate(8, start_child); false -> [ignore, delete_child] end),
    Result = case Op of
        _ when Op =:= fail; Op =:= ignore -> gen_server:call(Rec, {next, Id, Op});
        start_child -> supervisor:start_child(Sup, [Id]);
        get_childspec ->
            case supervisor:get_childspec(Sup, Key) of
                {ok, Spec} -> maps:without([start, modules | [id || Simple]], Spec);
                Error -> Error
            end;
        _ when Op =:= terminate_child; Op =:= restart_child; Op =:= delete_child -> supervisor:Op(Sup, Key);
        _ when Pid =:= none -> none;
        kill -> exit(Pid, kill), {ended, Pid};
        _ -> gen_server:cast(Pid, Op), {ended, Pid}
    end,
    try {settled(Sup, Result), supervisor:count_children(Sup)} of
        {Children, Counts} ->
            Named = name(Children, gen_server:call(Rec, names)),
            [{Op, Key, Result, events(Rec, Simple), order(Named, Simple), Counts}
             | steps(N - 1, Sup, Rec, Simple)]
    catch exit:_ -> [{Op, Key, Result, gone}]
    end.

settled(Sup, Result) ->
    Children = [{Id, P, Type} || {Id, P, Type, _} <- supervisor:which_children(Sup)],
    case [P || {_, P, _} <- Children, P =:= restarting orelse {ended, P} =:= Result] of
        [] -> Children;
        _ -> settled(Sup, Result)
    end.

events(Rec, Simple) -> order(gen_server:call(Rec, events), Simple).
order(List, true) -> lists:sort(List);
order(List, false) -> List.

name(Pid, Names) when is_pid(Pid) -> maps:get(Pid, Names);
name(List, Names) when is_list(List) -> [name(X, Names) || X <- List];
name(Tuple, Names) when is_tuple(Tuple) -> list_to_tuple(name(tuple_to_list(Tuple), Names));
name(Other, _) -> Other.

recorder(Events, Names, Next) ->
    receive {'$gen_call', {Pid, _} = From, Request} ->
        case Request of
            {start, Id} ->
                [Outcome | Rest] = maps:get(Id, Next, []) ++ [ok],
                Named = case Outcome of
                    ok -> monitor(process, Pid), Names#{Pid => {Id, map_size(Names)}};
                    _ -> Names
                end,
                gen_server:reply(From, Outcome),
                recorder([{start, Id, Outcome} | Events], Named, Next#{Id => Rest -- [ok]});
            {stop, _, _} -> gen_server:reply(From, ok), recorder([Request | Events], Names, Next);
            {next, Id, Outcome} ->
                gen_server:reply(From, ok),
                recorder(Events, Names, Next#{Id => [Outcome | maps:get(Id, Next, [])]});
            {reason, Of} ->
                receive {'DOWN', _, _, Of, Why} -> gen_server:reply(From, {maps:get(Of, Names), Why}) end,
                recorder(Events, Names, Next);
            names -> gen_server:reply(From, Names), recorder(Events, Names, Next);
            events -> gen_server:reply(From, lists:reverse(Events)), recorder([], Names, Next)
        end
    end.

start_link(Rec, Shutdown, Id) -> gen_server:start_link(?MODULE, {Rec, Shutdown, Id}, []).

init({supervisor, [Strategy, Intensity, Auto, Specs, Rec]}) ->
    {ok, {#{strategy => Strategy, intensity => Intensity, period => 3600, auto_shutdown => Auto},
          [#{id => Id, restart => Restart, shutdown => Shutdown, significant => Significant,
             start => {?MODULE, start_link, [Rec, Shutdown | [Id || Strategy =/= simple_one_for_one]]}}
           || {Id, Restart, Shutdown, Significant} <- Specs]}};
init({Rec, _, Id} = State) ->
    process_flag(trap_exit, true),
    case gen_server:call(Rec, {start, Id}) of
        ok -> {ok, State};
        fail -> {stop, refused};
        ignore -> ignore
    end.

handle_call(_, _, State) -> {reply, ok, State}.
handle_cast(Reason, _) -> {stop, Reason, by_itself}.
handle_info(_, State) -> {noreply, State}.
terminate(_, by_itself) -> ok;
terminate(_, {_, 1, _}) -> timer:sleep(infinity);
terminate(Reason, {Rec, _, Id}) -> gen_server:call(Rec, {stop, Id, Reason}).
`;

function child(recorder, shutdown, id: Term) {
  return genServer({
    async init({ self }) {
      self.trapExit();
      const outcome = await self.call(recorder, tuple(atom("start"), id));
      if (outcome !== atom("ok")) self.exit(outcome === atom("fail") ? atom("refused") : outcome);
    },
    handleCast: (reason, { self }) => self.exit(reason),
    terminate: (reason, { self }) =>
      shutdown === 1
        ? self.receive(() => false)
        : self.call(recorder, tuple(atom("stop"), id, reason)),
  });
}

/** Lets the script start Beamlet's supervisor on a node. */
export function exposeScript(node: Node) {
  node.expose("script", {
    start(strategy, intensity, auto, specs, recorder) {
      const children = specs.map(({ elements: [id, restart, time, significant] }) => {
        const shutdown = time === atom("infinity") ? Infinity : time.name ?? time;
        const options = { restart: restart.name, shutdown, significant };
        return strategy === atom("simple_one_for_one")
          ? { ...options, make: (id) => child(recorder, shutdown, id) }
          : { ...options, id, start: child(recorder, shutdown, id) };
      });
      return node.start(supervisor({
        strategy: strategy.name,
        intensity,
        period: 3_600_000,
        autoShutdown: auto.name,
        ...children[0].make ? { child: children[0] } : { children },
      })).then((pid) => tuple(atom("ok"), pid), (error) => tuple(atom("error"), error.reason));
    },
  });
}
