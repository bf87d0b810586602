%% @private The JSON of Deno's configuration files, which may have comments and trailing commas.
%% OTP has the module `json' only from release 27, and that takes neither.
-module(deno_json).

-export([read/1, write/1]).

-type json() :: #{binary() => json()} | [json()] | binary() | null.

-define(TOKEN, "//[^\\n]*+|/\\*.*?\\*/|\"(?:[^\"\\\\]++|\\\\.)*+\"|[][{}]|[-+.a-zA-Z0-9]++").

%% The object in a file, with `null' for each number and boolean. A file that is missing or has no
%% object gives `error'. Commas and colons are not checked, since Deno reads the file too.
-spec read(file:filename()) -> #{binary() => json()} | error.
read(File) ->
    try
        {ok, Text} = file:read_file(File),
        {match, Tokens} = re:run(Text, ?TOKEN, [global, dotall, {capture, first, binary}]),
        {#{} = Object, []} = value([Token || [<<First, _/binary>> = Token] <- Tokens, First =/= $/]),
        Object
    catch
        error:_ -> error
    end.

value([<<"{">> | Rest]) -> object(Rest, #{});
value([<<"[">> | Rest]) -> array(Rest, []);
value([<<$", Text/binary>> | Rest]) -> {string(Text, <<>>), Rest};
value([_ | Rest]) -> {null, Rest}.

object([<<"}">> | Rest], Object) ->
    {Object, Rest};
object([<<$", Key/binary>> | Tokens], Object) ->
    {Value, Rest} = value(Tokens),
    object(Rest, Object#{string(Key, <<>>) => Value}).

array([<<"]">> | Rest], Items) ->
    {lists:reverse(Items), Rest};
array(Tokens, Items) ->
    {Value, Rest} = value(Tokens),
    array(Rest, [Value | Items]).

string(<<$">>, Text) ->
    Text;
string(<<"\\u", Hex:4/binary, Rest/binary>>, Text) ->
    case {binary:decode_hex(Hex), Rest} of
        {<<Char/utf16>>, _} ->
            string(Rest, <<Text/binary, Char/utf8>>);
        {High, <<"\\u", Low:4/binary, After/binary>>} ->
            <<Char/utf16>> = <<High/binary, (binary:decode_hex(Low))/binary>>,
            string(After, <<Text/binary, Char/utf8>>)
    end;
string(<<$\\, Letter, Rest/binary>>, Text) ->
    Byte = maps:get(Letter, #{$b => $\b, $f => $\f, $n => $\n, $r => $\r, $t => $\t}, Letter),
    string(Rest, <<Text/binary, Byte>>);
string(<<Byte, Rest/binary>>, Text) ->
    string(Rest, <<Text/binary, Byte>>).

%% Objects and strings, which is all that an import map has. Any other value is written as `null'.
-spec write(json()) -> iodata().
write(#{} = Object) ->
    Pairs = [[write(Key), $:, write(Value)] || {Key, Value} <- maps:to_list(Object)],
    [${, lists:join($,, Pairs), $}];
write(<<Text/binary>>) ->
    [$", [escape(Byte) || <<Byte>> <= Text], $"];
write(_) ->
    "null".

escape(Byte) when Byte < 32; Byte =:= $"; Byte =:= $\\ -> io_lib:format("\\u~4.16.0B", [Byte]);
escape(Byte) -> Byte.
