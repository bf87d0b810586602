%% The BEAM's side of the port benchmark. Each way of calling is a fun that echoes a term.
-module(port_bench).
-export([instance/1, rpc/1, raw/2, json/2, served_json/2, rate/2]).
-export([init/1, handle_call/3, handle_cast/2]).

-define(ROUND_US, 200000).

%% Runs one round in the calling process, which owns the ports, and gives calls a second.
rate(Echo, small) -> rate(Echo, {get, <<"user:42">>, 7}, 100);
rate(Echo, blob) -> rate(Echo, rand:bytes(1 bsl 20), 2).

rate(Echo, Term, Batch) -> repeat(Echo, Term, Batch, erlang:monotonic_time(microsecond), Batch).

repeat(Echo, Term, Batch, Start, Done) ->
    calls(Echo, Term, Batch),
    case erlang:monotonic_time(microsecond) - Start of
        Elapsed when Elapsed >= ?ROUND_US -> Done * 1.0e6 / Elapsed;
        _ -> repeat(Echo, Term, Batch, Start, Done + Batch)
    end.

calls(_, _, 0) -> ok;
calls(Echo, Term, Count) ->
    Echo(Term) =:= Term orelse error(wrong_answer),
    calls(Echo, Term, Count - 1).

instance(Options) ->
    {ok, Instance} = deno:start_link(Options),
    fun(Term) -> deno:call(Instance, echo, echo, [Term]) end.

rpc(Node) -> fun(Term) -> erpc:call(Node, echo, echo, [Term]) end.

raw(Deno, Script) ->
    Port = open(Deno, Script, {packet, 4}),
    fun(Term) ->
        port_command(Port, term_to_iovec({echo, Term})),
        {ok, Result} = binary_to_term(data(Port)),
        Result
    end.

open(Deno, Script, Framing) ->
    open_port({spawn_executable, Deno}, [{args, ["run", Script]}, Framing, binary, exit_status]).

data(Port) ->
    receive
        {Port, {data, Bytes}} -> Bytes;
        {Port, {exit_status, Status}} -> error({exit_status, Status})
    end.

%% A port behind a gen_server, as it must be if more than one process is to call it.
served_json(Deno, Script) ->
    {ok, Server} = gen_server:start_link(?MODULE, {Deno, Script}, []),
    fun(Term) -> gen_server:call(Server, Term) end.

init({Deno, Script}) -> {ok, json(Deno, Script)}.
handle_call(Term, _, Echo) -> {reply, Echo(Term), Echo}.
handle_cast(_, Echo) -> {noreply, Echo}.

%% JSON lines. OTP 25 has no JSON library, so this knows just the two shapes that are measured,
%% which makes it quicker than a library could be. A stream spares the port a scan for line ends.
json(Deno, Script) ->
    Port = open(Deno, Script, stream),
    fun(Term) ->
        Id = erlang:unique_integer([positive]),
        port_command(Port, [<<"{\"id\":">>, integer_to_binary(Id), <<",\"call\":\"echo\",">>,
                            encode(Term), <<"}\n">>]),
        <<"{\"id\":", Line/binary>> = line(Port, []),
        {Id, <<",", Member/binary>>} = integer(Line, 0),
        decode(Member)
    end.

line(Port, Before) ->
    Bytes = data(Port),
    case binary:last(Bytes) of
        $\n -> iolist_to_binary([Before, Bytes]);
        _ -> line(Port, [Before, Bytes])
    end.

encode({Atom, Text, Integer}) ->
    [<<"\"value\":[\"">>, escape(atom_to_binary(Atom)), <<"\",\"">>, escape(Text), <<"\",">>,
     integer_to_binary(Integer), $]];
encode(Bytes) -> [<<"\"bytes\":\"">>, base64:encode(Bytes), $"].

decode(<<"\"value\":[\"", Rest/binary>>) ->
    {Name, <<",\"", AfterName/binary>>} = string(Rest),
    {Text, <<",", AfterText/binary>>} = string(AfterName),
    {Integer, <<"]}\n">>} = integer(AfterText, 0),
    {binary_to_existing_atom(Name), Text, Integer};
decode(<<"\"bytes\":\"", Rest/binary>>) ->
    <<Base64:(byte_size(Rest) - 3)/binary, "\"}\n">> = Rest,
    base64:decode(Base64).

escape(Text) ->
    Size = plain(Text, 0),
    case Text of
        <<_:Size/binary>> -> Text;
        <<Plain:Size/binary, C, Rest/binary>> ->
            [Plain, io_lib:format("\\u~4.16.0b", [C]), escape(Rest)]
    end.

%% The measured text needs no escapes, so one in an answer fails the match, as a wrong answer should.
string(Bytes) ->
    Size = plain(Bytes, 0),
    <<Text:Size/binary, $", Rest/binary>> = Bytes,
    {Text, Rest}.

plain(<<C, Rest/binary>>, Size) when C >= 32, C =/= $", C =/= $\\ -> plain(Rest, Size + 1);
plain(_, Size) -> Size.

integer(<<C, Rest/binary>>, N) when C >= $0, C =< $9 -> integer(Rest, N * 10 + C - $0);
integer(Rest, N) -> {N, Rest}.
