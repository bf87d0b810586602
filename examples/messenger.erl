%% The server for examples/messenger_client.ts. It links to each user, to learn when one has gone.
%%
%%   erlc examples/messenger.erl
%%   erl -name messenger@127.0.0.1 -setcookie secret -s messenger start
-module(messenger).
-export([start/0]).

start() ->
    register(messenger, spawn(fun() -> process_flag(trap_exit, true), serve([]) end)).

serve(Users) ->
    receive
        {From, logon, Name} ->
            serve(logon(From, Name, Users));
        {From, message_to, To, Text} ->
            From ! {messenger, pass_on(lists:keyfind(From, 1, Users), To, Text, Users)},
            serve(Users);
        {'EXIT', From, _Reason} ->
            serve(lists:keydelete(From, 1, Users));
        _Other ->
            serve(Users)
    end.

logon(From, Name, Users) ->
    case lists:keymember(Name, 2, Users) of
        true ->
            From ! {messenger, stop, user_exists_at_other_node},
            Users;
        false ->
            link(From),
            From ! {messenger, logged_on},
            [{From, Name} | Users]
    end.

pass_on(false, _To, _Text, _Users) ->
    you_are_not_logged_on;
pass_on({_From, Name}, To, Text, Users) ->
    case lists:keyfind(To, 2, Users) of
        false ->
            receiver_not_found;
        {Pid, _} ->
            Pid ! {message_from, Name, Text},
            sent
    end.
