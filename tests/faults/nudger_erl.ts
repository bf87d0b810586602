/**
 * Works around a race in the BEAM, which happens between two BEAMs as well: about once in a
 * thousand reconnections under load, what was sent while dialling stays in its queue until the
 * next send. Talkers all wait for answers, so none would make that send. This makes it, to nobody,
 * and only on a connection to which the BEAM has written no more than its handshake and ticks.
 */
export const NUDGER = `
-module(nudger).
-export([start/0]).

start() ->
  Caller = self(),
  Pid = spawn(fun() -> Caller ! {self(), net_kernel:monitor_nodes(true, [{node_type, all}])}, loop() end),
  receive {Pid, Result} -> ok = Result end.

loop() ->
  receive
    {nodeup, Node, _} -> put(Node, spawn(fun() -> receive down -> ok after 1000 -> nudge(Node) end end));
    {nodedown, Node, _} -> is_pid(get(Node)) andalso erase(Node) ! down
  end,
  loop().

nudge(Node) ->
  case net_kernel:node_info(Node, out) of
    {ok, Writes} when Writes < 8 -> erlang:send({nobody, Node}, nudge, [noconnect]);
    _ -> ok
  end.
`;
