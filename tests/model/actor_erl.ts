/** The twin of `actor.ts`, as the source of an Erlang module. */
export const ACTOR_ERL = `
-module(actor_beam).
-export([run/1]).

run(Driver) -> put(driver, Driver), put(results, []), loop().

loop() -> receive {'$do', Name, Args} -> command(Name, Args) end, loop().

tell(Message) -> get(driver) ! Message.
result(Result) -> put(results, get(results) ++ [Result]).
outlive(To) -> Ref = monitor(process, To), receive {'DOWN', Ref, _, _, _} -> ok end.

command(burst, [List]) -> lists:foreach(fun do/1, List);
command(settle, [Round, Living, Gone]) ->
  lists:foreach(fun outlive/1, Gone),
  [To ! {'$do', mark, [Round, self()]} || To <- Living];
command(mark, [Round, From]) -> tell({marked, Round, From, self()});
command(look, [Names]) ->
  Keys = [trap_exit, registered_name, links, monitors, monitored_by, messages],
  [Traps, Name, Links, Monitors, Watchers, Mail] = [V || {_, V} <- process_info(self(), Keys)],
  tell({seen, self(), [Pair || {Id, _} = Pair <- get(), is_integer(Id)],
    [Traps, Name, [whereis(N) || N <- Names], Links, [Item || {process, Item} <- Monitors], Watchers,
      get(results), [case M of {message, Id, _} -> {message, Id}; _ -> M end || M <- Mail]]}).

do([pause]) -> erlang:yield();
do([trap, On]) -> process_flag(trap_exit, On);
do([exit, Reason]) -> exit(Reason);
do([signal, To, Reason]) -> exit(To, Reason);
%% Within a node, the exit signal noproc comes as an exception.
do([link, To]) -> try link(To) catch error:noproc -> exit(noproc) end;
do([unlink, To]) -> unlink(To);
do([monitor, Id, To]) -> put(Id, monitor(process, To));
do([demonitor, Id, Flush]) -> result(demonitor(get(Id), [info | [flush || Flush]]));
do([register, Name]) -> result(try register(Name, self()) catch error:badarg -> false end);
do([unregister]) -> [unregister(N) || {_, N} <- [process_info(self(), registered_name)]];
do([alias, Id, Reply]) -> put(Id, alias([reply || Reply]));
do([unalias, Id]) -> result(unalias(get(Id)));
do([send, Id, To, Size]) -> To ! {message, Id, <<0:Size/unit:8>>};
do([spawn, Id, _Near, Node, Module, Link, Monitor]) ->
  case spawn_opt(Node, Module, run, [get(driver)], [link || Link] ++ [monitor || Monitor]) of
    {Pid, Ref} -> put(Id, Ref), tell({spawned, Pid});
    Pid -> tell({spawned, Pid})
  end.
`;
