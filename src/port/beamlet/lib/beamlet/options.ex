defmodule Beamlet.Options do
  @moduledoc false
  # Checks the options of a pool and of a call. `:deno` checks those that are passed on to it.

  @wanted [
    path: "a folder or a list of folders",
    permissions: ~s(:all, or a list such as [:net, read: ["priv"]]),
    env: "a list or a map of names and values that are strings",
    cd: "a folder",
    config: "the path of a deno.json",
    deno: "the name or the path of an executable",
    beamlet: "a folder",
    max_heap: "a number of bytes, 32 MiB or more",
    start_timeout: "an integer of 0 or more, or :infinity"
  ]
  @of_instance Keyword.keys(@wanted)

  @spec of_pool(keyword()) :: map()
  def of_pool(options) do
    defaults = [
      pool_size: min(System.schedulers_online(), 4),
      timeout: 5000,
      data: :json,
      max_concurrency: 100,
      max_queued: 1000,
      max_calls: :infinity,
      kill_timeout: 1000,
      watch: false,
      nodes: nil
    ]

    {instance, own} = Keyword.split(options, @of_instance)
    for {key, value} <- instance, not :deno_options.is_valid(key, value), do: refuse(key, value)

    own
    |> merge(Map.new(defaults), [:name | @of_instance])
    |> Map.put(:instance, instance)
    |> consistent()
  end

  defp consistent(%{watch: true, nodes: [_ | _]}) do
    raise ArgumentError,
          "the option :watch cannot see the files of :nodes. Run beamlet serve --watch"
  end

  defp consistent(options), do: options

  @spec of_call(keyword(), map()) :: map()
  def of_call(options, defaults), do: merge(options, defaults, [])

  defp merge(options, defaults, others) when is_list(options) do
    Enum.reduce(options, defaults, fn
      {key, value}, checked when is_map_key(defaults, key) ->
        %{checked | key => check(key, value)}

      {key, _}, _ ->
        known = Enum.map_join(Map.keys(defaults) ++ others, ", ", &inspect/1)
        raise ArgumentError, "unknown option #{inspect(key)}: the options are #{known}"

      _, _ ->
        merge(nil, defaults, others)
    end)
  end

  defp merge(_, _, _), do: raise(ArgumentError, "the options must be a keyword list")

  defp check(:data, data) when data in [:json, :terms], do: data
  defp check(:data, data), do: refuse(:data, ":json or :terms", data)
  defp check(:watch, watch) when is_boolean(watch), do: watch
  defp check(:watch, watch), do: refuse(:watch, "a boolean", watch)
  defp check(:traceparent, text) when is_binary(text) or text == nil, do: text
  defp check(:traceparent, other), do: refuse(:traceparent, "a string or nil", other)
  defp check(:nodes, nil), do: nil

  defp check(:nodes, nodes) do
    if match?([_ | _], nodes) and Enum.all?(nodes, &(is_atom(&1) and Atom.to_string(&1) =~ "@")),
      do: Enum.uniq(nodes),
      else: refuse(:nodes, ~s(a list of one or more names such as :"js@10.0.0.2"), nodes)
  end

  defp check(:pool_size, size) when is_integer(size) and size > 0, do: size
  defp check(:pool_size, size), do: refuse(:pool_size, "a positive integer", size)

  defp check(key, value) do
    least = if key in [:max_concurrency, :max_calls], do: 1, else: 0

    if value == :infinity or (is_integer(value) and value in least..0xFFFFFFFF),
      do: value,
      else: refuse(key, "an integer of #{least} or more, or :infinity", value)
  end

  # The environment may hold secrets.
  defp refuse(:env, _), do: raise(ArgumentError, "the option :env must be #{@wanted[:env]}")
  defp refuse(key, value), do: refuse(key, @wanted[key], value)

  defp refuse(key, wanted, value) do
    raise ArgumentError, "the option #{inspect(key)} must be #{wanted}, not #{inspect(value)}"
  end
end
