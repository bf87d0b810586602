defmodule Beamlet do
  @moduledoc """
  Calls JavaScript and TypeScript from Elixir, on a supervised pool of Deno processes.

  Add a pool to your supervision tree:

      children = [{Beamlet, name: MyApp.JS, path: "assets", pool_size: 4}]

  Then call what the modules in that folder export:

      # assets/text.ts: export const shout = (text: string) => text.toUpperCase();
      {:ok, "HI"} = Beamlet.call(MyApp.JS, "text", :shout, ["hi"])

  ## Data

  By default, arguments arrive as `JSON.parse` would give them, and results come back as a JSON
  decoder would give them, with string keys. A struct is written by `JSON` or Jason, whichever it
  implements, so `@derive only:` keeps its other fields out. Anything that JSON cannot hold, such as a
  tuple or a struct with no encoder, raises `ArgumentError` in the caller.

  Two things stay whole that JSON would spoil. An integer past 2^53 is a `bigint`, both ways. A
  `Uint8Array` comes back as a binary, and `bytes/1` sends one.

  With `data: :terms`, a function gets and returns exact terms.

  ## Errors

  A call that fails gives `{:error, %Beamlet.Error{}}`, whether JavaScript threw, the time ran out or
  the pool is overloaded. Arguments appear in no error and in no log.

  ## Logs and telemetry

  What `console` prints goes to `Logger`, at the method's level and with the caller's metadata.

  If `:telemetry` is there, `call/5` and `eval/4` emit `[:beamlet, :call, :start]`, and then
  `[:beamlet, :call, :stop]` or, for any `Beamlet.Error`, `[:beamlet, :call, :exception]`. They have the
  measurements of `:telemetry.span/3`, and the metadata `:pool`, `:module` and `:function`. The last two
  are strings, and for an eval `nil` and `"eval"`. An exception's `:reason` is the `Beamlet.Error`.

  If `:opentelemetry_api` is there, a call takes the caller's trace with it, and a module that has
  called `enableTracing` of `@beamlet/node/otel` continues that trace. The option `:traceparent`, a W3C
  header of that name, gives a call another parent.
  """

  alias Beamlet.{Client, Error, Options, Pool}

  @typedoc "A pool's pid or name."
  @type pool :: GenServer.server()

  @typedoc "A module's path within the pool's `:path`, with or without its extension."
  @type module_name :: String.t() | atom()

  @typedoc ~s(An export's name. `"Shop.total"` is a function of an exported class or object.)
  @type function_name :: String.t() | atom()

  @typedoc "`:timeout` and `:data` default to the pool's options of the same names."
  @type call_option ::
          {:timeout, timeout()} | {:data, :json | :terms} | {:traceparent, String.t() | nil}

  @typedoc "What `bytes/1` returns."
  @opaque bytes :: {:"$bytes", binary()}

  @doc "The specification of a pool, whose id is its name. See `start_link/1`."
  @spec child_spec(keyword()) :: Supervisor.child_spec()
  def child_spec(options) do
    %{id: Keyword.get(options, :name, __MODULE__), start: {__MODULE__, :start_link, [options]}}
  end

  @doc """
  Starts a pool, and returns once its instances of Deno run.

  ## Options

    * `:name` - registers the pool.
    * `:path` - the folder of the modules, or a list of folders. By default the working directory.
    * `:pool_size` - how many instances run. By default one for each scheduler, up to 4.
    * `:timeout` - how long a call may take, its time in the queue included. 5000 ms by default.
    * `:data` - `:json`, the default, or `:terms`.
    * `:max_concurrency` - how many calls and open streams one instance has at once. 100 by default.
    * `:max_queued` - how many more may wait. One more fails with `:overload`. 1000 by default.
    * `:max_calls` - replaces an instance once it has had this many calls.
    * `:max_heap` - replaces an instance whose heap outgrows this many bytes, 32 MiB or more.
    * `:kill_timeout` - how long an instance may stay unresponsive after a call has timed out,
      before it is replaced. 1000 ms by default.
    * `:watch` - if `true`, the pool reloads, as by `reload/1`, when a source file in `:path` changes,
      or one that those import by a relative path. It does not look into `node_modules`.
    * `:nodes` - the names of nodes that run `beamlet serve`. Their workers are then the instances,
      and no Deno runs here, so `:pool_size`, `:max_heap` and the options of `:deno` do nothing.
      The pool starts although nodes are down, and uses each whenever it is up.
    * `:permissions`, `:env`, `:cd`, `:config`, `:deno`, `:beamlet`, `:start_timeout` - as for
      `:deno.start_link/1`.

  A bad option raises `ArgumentError`. If Deno cannot start, the result is
  `{:error, %Beamlet.Error{}}`. Once it has started, the pool outlives any failure of its instances.
  """
  @spec start_link(keyword()) :: GenServer.on_start()
  def start_link(options) do
    {server_options, options} = Keyword.split(options, [:name])
    GenServer.start_link(Pool, Options.of_pool(options), server_options)
  end

  @doc """
  Calls an exported function, which may be async, on the least busy instance.

  If the caller exits or the time runs out, `currentCall().signal` aborts in JavaScript.

  ## Examples

      iex> Beamlet.call(MyApp.JS, "text", :shout, ["hi"], timeout: 30_000)
      {:ok, "HI"}

      iex> {:error, error} = Beamlet.call(MyApp.JS, "text", :whisper, ["hi"])
      iex> error.code
      :no_function

  """
  @spec call(pool(), module_name(), function_name(), [term()], [call_option()]) ::
          {:ok, term()} | {:error, Error.t()}
  def call(pool, module, function, args \\ [], options \\ []) do
    Client.call(pool, {:call, text(module, "module"), text(function, "function")}, args, options)
  end

  @doc "As `call/5`, but returns the result or raises the `Beamlet.Error`."
  @spec call!(pool(), module_name(), function_name(), [term()], [call_option()]) :: term()
  def call!(pool, module, function, args \\ [], options \\ []) do
    pool |> call(module, function, args, options) |> unwrap()
  end

  @doc """
  A lazy stream of what a function yields. It may be a generator, async or not, or return a
  `ReadableStream` or any other iterable.

  The function is called each time the stream is run, and an item is made only when it is asked for.
  `:timeout` is for each item. Halting the stream runs the generator's `finally` or cancels the
  `ReadableStream`, and so does the exit of the consumer. A failure raises `Beamlet.Error`.

  ## Examples

      iex> Beamlet.stream(MyApp.JS, "text", :words, ["to be or not"]) |> Enum.take(2)
      ["to", "be"]

  """
  @spec stream(pool(), module_name(), function_name(), [term()], [call_option()]) ::
          Enumerable.t()
  def stream(pool, module, function, args \\ [], options \\ []) do
    target = {:stream, text(module, "module"), text(function, "function")}
    Client.stream(pool, target, args, options)
  end

  @doc """
  Evaluates JavaScript with `values` as its variables. They cross as data, and never as source.

  The source is an expression, statements of which the last gives the result, or the body of an
  async function. Each evaluation has variables of its own.

  ## Examples

      iex> Beamlet.eval(MyApp.JS, "a + b", %{a: 1, b: 2})
      {:ok, 3}

  """
  @spec eval(pool(), String.t(), map() | keyword(), [call_option()]) ::
          {:ok, term()} | {:error, Error.t()}
  def eval(pool, source, values \\ %{}, options \\ []) do
    Client.call(pool, {:eval, nil, text(source, "source")}, bindings(values), options)
  end

  @doc "As `eval/4`, but returns the result or raises the `Beamlet.Error`."
  @spec eval!(pool(), String.t(), map() | keyword(), [call_option()]) :: term()
  def eval!(pool, source, values \\ %{}, options \\ []) do
    pool |> eval(source, values, options) |> unwrap()
  end

  @doc """
  Marks a binary to arrive as a `Uint8Array`, and not as a string. It can stand anywhere in the lists
  and maps of the arguments.

  ## Examples

      iex> Beamlet.eval!(MyApp.JS, "image.length", image: Beamlet.bytes(<<255, 0, 255>>))
      3

  """
  @spec bytes(iodata()) :: bytes()
  def bytes(data), do: {:"$bytes", IO.iodata_to_binary(data)}

  @doc """
  Loads the modules anew. Calls that are under way finish on the old code, and all later ones get the
  new.

  It returns once the new instances have loaded the modules that the pool has used, and until then
  new calls wait in the queue. If a module fails to load, as with a syntax error, that error is logged
  and returned, and calls of that module fail with it until the next reload.

  With `:nodes`, each node loads its own files anew, for all the pools that use it. If one cannot be
  reached, the others still reload, and the error names it.
  """
  @spec reload(pool()) :: :ok | {:error, Error.t()}
  def reload(pool), do: Client.reload(pool)

  defp unwrap({:ok, value}), do: value
  defp unwrap({:error, error}), do: raise(error)

  defp text(name, _) when is_atom(name), do: Atom.to_string(name)
  defp text(name, _) when is_binary(name), do: name
  defp text(_, what), do: raise(ArgumentError, "the #{what} must be a string or an atom")

  defp bindings(values) when is_list(values) or (is_map(values) and not is_struct(values)) do
    Enum.map(values, fn
      {name, value} -> [text(name, "name of a value"), value]
      _ -> bindings(nil)
    end)
  end

  defp bindings(_), do: raise(ArgumentError, "the values must be a map or a keyword list")
end
