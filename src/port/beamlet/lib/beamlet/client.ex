defmodule Beamlet.Client do
  @moduledoc false
  # The caller's side of a request: it encodes and decodes, so that the pool only passes binaries on.
  # It uses no GenServer.call, whose exit reason would hold the arguments. The pool keeps the time,
  # and ends every request with one last message.

  alias Beamlet.{Data, Error, Options, Pool}

  require Logger

  @typep target :: {:call | :stream | :eval, String.t() | nil, String.t()}

  @spec call(Beamlet.pool(), target(), [term()], keyword()) :: {:ok, term()} | {:error, Error.t()}
  def call(pool, target, args, options) do
    pid = GenServer.whereis(pool)
    {defaults, telemetry?} = Pool.settings(pid)
    request = request(target, args, options, defaults)
    run = fn -> pid |> submit(request) |> await(pool) end
    if telemetry?, do: span(pool, target, run), else: run.()
  end

  @spec stream(Beamlet.pool(), target(), [term()], keyword()) :: Enumerable.t()
  def stream(pool, target, args, options) do
    {defaults, _} = Pool.settings(GenServer.whereis(pool))
    request = request(target, args, options, defaults)

    Stream.resource(fn -> {:start, request} end, &next(&1, pool), &close(&1, pool))
  end

  @spec reload(Beamlet.pool()) :: :ok | {:error, Error.t()}
  def reload(pool) do
    GenServer.call(pool, :reload, :infinity)
  catch
    :exit, _ -> await(nil, pool)
  end

  defp request({kind, module, function}, args, options, defaults) do
    %{data: data, timeout: timeout, traceparent: parent} = Options.of_call(options, defaults)
    carrier = carrier(parent || defaults.traceparent)
    {{kind, module, function, data, Data.encode(args, data), carrier}, timeout}
  end

  # The context of the caller's trace, as the headers that an HTTP request would have.
  defp carrier(nil), do: []
  defp carrier(:current), do: :otel_propagator_text_map.inject([])
  defp carrier(traceparent), do: [{"traceparent", traceparent}]

  defp submit(nil, _), do: nil

  defp submit(pid, {body, timeout}) do
    ref = :erlang.monitor(:process, pid, alias: :demonitor)
    send(pid, {:submit, ref, self(), body, timeout, Logger.metadata()})
    ref
  end

  defp await(nil, pool),
    do: {:error, Error.new(:no_pool, "The pool #{inspect(pool)} is not running")}

  defp await(ref, pool) do
    receive do
      {^ref, id, :item, bytes} ->
        {:item, id, :erlang.binary_to_term(bytes)}

      {^ref, _, tag, body} ->
        Process.demonitor(ref, [:flush])
        outcome(tag, body)

      {:DOWN, ^ref, _, _, _} ->
        await(nil, pool)
    end
  end

  defp outcome(:ok, bytes), do: {:ok, :erlang.binary_to_term(bytes)}
  defp outcome(:done, _), do: :done
  defp outcome(:error, %Error{} = error), do: {:error, error}
  defp outcome(:error, bytes), do: {:error, Error.from_js(:erlang.binary_to_term(bytes))}

  defp next({:start, request}, pool) do
    pid = GenServer.whereis(pool)
    next_item(pid, submit(pid, request), pool)
  end

  defp next({pid, ref, id}, pool) do
    send(pid, {:pull, id})
    next_item(pid, ref, pool)
  end

  # A failure is raised one step late, so that `close` knows that the request has ended.
  defp next({:error, error}, _), do: raise(error)

  defp next_item(pid, ref, pool) do
    case await(ref, pool) do
      {:item, id, item} -> {[item], {pid, ref, id}}
      :done -> {:halt, :done}
      {:error, _} = failure -> {[], failure}
    end
  end

  # Waiting means that the generator's `finally` has run when the consumer goes on.
  defp close({pid, ref, id}, pool) do
    send(pid, {:close, id})

    with {:error, %Error{code: code} = error} when code not in [:no_pool, :instance_down] <-
           await(ref, pool) do
      Logger.error(
        "A stream of #{inspect(pool)} failed as it was halted: " <> Exception.message(error)
      )
    end
  end

  defp close(_, _), do: :ok

  defp span(pool, {kind, module, function}, run) do
    # The source of an eval is no name, and a metric must not be tagged with it.
    function = if kind == :eval, do: "eval", else: function

    metadata = %{
      pool: pool,
      module: module,
      function: function,
      telemetry_span_context: make_ref()
    }

    began = System.monotonic_time()
    measurements = %{monotonic_time: began, system_time: System.system_time()}
    :telemetry.execute([:beamlet, :call, :start], measurements, metadata)
    result = run.()
    now = System.monotonic_time()

    {event, more} =
      case result do
        {:ok, _} -> {:stop, %{}}
        {:error, error} -> {:exception, %{kind: :error, reason: error, stacktrace: []}}
      end

    measurements = %{monotonic_time: now, duration: now - began}
    :telemetry.execute([:beamlet, :call, event], measurements, Map.merge(metadata, more))
    result
  end
end
