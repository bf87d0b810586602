// The Erlang side of a test BEAM. It is passed as text, so nothing has to be compiled first.
//
// Packets have a 4-byte length and use descriptors 3 and 4, where nothing that is printed can land.
// A request is a letter and a body: `e` evaluate and print, `b` evaluate to a binary, `v` bind a
// variable, `l` load a module, and `i` interrupt the request under way. Each but `i` gets one reply,
// `+` and the result or `-` and what went wrong. The first reply is unasked: the node's name.

const ERLANG = String.raw`
  Evaluate = fun(Code, Bindings) ->
    Tokens = case erl_scan:string(unicode:characters_to_list(Code)) of
      {ok, Scanned, End} ->
        case lists:reverse(Scanned) of
          [{dot, _} | _] -> Scanned;
          _ -> Scanned ++ [{dot, End}]
        end;
      {error, {ScanLine, Scanner, ScanError}, _} ->
        error({syntax, ScanLine, lists:flatten(Scanner:format_error(ScanError))})
    end,
    case erl_parse:parse_exprs(Tokens) of
      {ok, Expressions} ->
        {value, Value, Next} = erl_eval:exprs(Expressions, Bindings),
        {Value, Next};
      {error, {Line, Parser, Error}} ->
        error({syntax, Line, lists:flatten(Parser:format_error(Error))})
    end
  end,
  Print = fun(Term) -> io_lib:format("~0tp", [Term]) end,
  Explain = fun(Class, Reason, Stack) -> io_lib:format("~p:~0tp~n~tp", [Class, Reason, Stack]) end,
`;

const ELIXIR = String.raw`
  Evaluate = fun(Code, Bindings) -> 'Elixir.Code':eval_string(Code, Bindings) end,
  Print = fun(Term) ->
    'Elixir.Kernel':inspect(Term, [{limit, infinity}, {printable_limit, infinity}])
  end,
  Explain = fun(Class, Reason, Stack) -> 'Elixir.Exception':format(Class, Reason, Stack) end,
`;

const SERVE = String.raw`
  Load = fun(Source) ->
    File = "/tmp/beamlet_test_" ++ os:getpid() ++ ".erl",
    ok = file:write_file(File, Source),
    Compiled = compile:file(File, [binary, return_errors]),
    ok = file:delete(File),
    case Compiled of
      {ok, Module, Object} -> {module, Module} = code:load_binary(Module, File, Object);
      {error, Errors, _} -> error({compile, Errors})
    end
  end,
  Run = fun
    (<<"e", Code/binary>>, Bindings) ->
      {Value, Next} = Evaluate(Code, Bindings),
      {unicode:characters_to_binary(Print(Value)), Next};
    (<<"b", Code/binary>>, Bindings) ->
      case Evaluate(Code, Bindings) of
        {Value, Next} when is_binary(Value) -> {Value, Next};
        {Value, _} -> error({not_a_binary, Value})
      end;
    (<<"v", Size, Name:Size/binary, Value/binary>>, Bindings) ->
      Variable = binary_to_atom(Name),
      {<<>>, lists:sort([{Variable, Value} | lists:keydelete(Variable, 1, Bindings)])};
    (<<"l", Source/binary>>, Bindings) ->
      Load(Source),
      {<<>>, Bindings}
  end,
  Failure = fun(Text) -> [$-, unicode:characters_to_binary(Text)] end,
  spawn(fun() ->
    Driver = self(),
    Tag = make_ref(),
    Port = open_port({fd, 3, 4}, [{packet, 4}, binary, eof]),
    process_flag(trap_exit, true),
    Shell = fun Shell() ->
      receive {Tag, Request, Bindings} ->
        Driver ! try Run(Request, Bindings) of
          {Result, Next} -> {Tag, [$+, Result], Next}
        catch Class:Reason:Stack -> {Tag, Failure(Explain(Class, Reason, Stack)), Bindings}
        end
      end,
      Shell()
    end,
    Serve = fun Serve(Pid, Bindings, State) ->
      receive
        {Port, {data, <<"i">>}} ->
          State =:= busy andalso exit(Pid, kill),
          Serve(Pid, Bindings, State);
        {Port, {data, Request}} ->
          Pid ! {Tag, Request, Bindings},
          Serve(Pid, Bindings, busy);
        {Tag, Reply, Next} ->
          port_command(Port, Reply),
          Serve(Pid, Next, idle);
        {'DOWN', _, process, Pid, Reason} when State =:= busy ->
          port_command(Port, Failure(["the shell process died: ", Print(Reason)])),
          Serve(element(1, spawn_monitor(Shell)), Bindings, idle);
        {Port, eof} -> halt(0, [{flush, false}]);
        {'EXIT', Port, _} -> halt(1, [{flush, false}])
      end
    end,
    io:setopts(user, [{encoding, unicode}]),
    port_command(Port, [$+, atom_to_binary(node())]),
    Serve(element(1, spawn_monitor(Shell)), [], idle)
  end).
`;

/** Erlang expressions that start a driver which evaluates Erlang. */
export const ERLANG_DRIVER = (ERLANG + SERVE).trim();

/** Erlang expressions that start a driver which evaluates Elixir. */
export const ELIXIR_DRIVER = (ELIXIR + SERVE).trim();
