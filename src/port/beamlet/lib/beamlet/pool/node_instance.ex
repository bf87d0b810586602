defmodule Beamlet.Pool.NodeInstance do
  @moduledoc false
  # An instance that is a process on a node that runs `beamlet serve`. cli/serve/broker.ts lists the
  # requests that such a node takes.

  @broker :beamlet_service
  @wait 30_000

  # Starts one on a worker of the node. It speaks to `pool`, and ends with the caller. The result
  # also says how many workers the node has.
  @spec attach(node(), non_neg_integer(), pid()) ::
          {:ok, pid(), pos_integer()} | :no_worker | {:error, String.t()}
  def attach(node, index, pool), do: ask(node, {:attach, pool, index})

  # Has the nodes load their modules anew, and gives why some could not be asked.
  @spec reload([node()]) :: [String.t()]
  def reload(nodes) do
    answers =
      nodes |> Enum.map(&Task.async(fn -> ask(&1, :reload) end)) |> Task.await_many(:infinity)

    for {:error, why} <- answers, do: why
  end

  # Has the node kill the worker of an instance that is stuck. If the connection is full, the next
  # timeout asks again.
  @spec kill(pid()) :: :ok | :nosuspend | :noconnect
  def kill(pid),
    do:
      :erlang.send({@broker, node(pid)}, {:"$gen_cast", {:stuck, pid}}, [:nosuspend, :noconnect])

  # Does what `send` or `callErlang` has asked for in JavaScript, as the owner of a port does.
  @spec serve(pid(), tuple()) :: term()
  def serve(pid, {:call, id, module, function, args}) do
    spawn(fn ->
      {_, ref} =
        spawn_monitor(fn -> exit({:shutdown, {__MODULE__, run(module, function, args)}}) end)

      outcome =
        receive do
          {:DOWN, ^ref, _, _, {:shutdown, {__MODULE__, outcome}}} -> outcome
          {:DOWN, ^ref, _, _, reason} -> {:signal, reason}
        end

      send(pid, {:"$beamlet", {:reply, id, outcome}})
    end)
  end

  def serve(_, request) do
    case request do
      {:send, to, message} -> send(to, message)
      {:send, :global, name, message} -> :global.send(name, message)
    end
  catch
    # As between nodes, a message for a name that nobody has is dropped.
    _, _ -> :ok
  end

  defp run(module, function, args) do
    {:return, apply(module, function, args)}
  catch
    :error, reason -> {:error, reason, __STACKTRACE__}
    kind, reason -> {kind, reason}
  end

  defp ask(node, request) do
    with {:error, why} <- GenServer.call({@broker, node}, request, @wait),
         do: {:error, "the node #{node} failed: #{why}"}
  catch
    :exit, {reason, _} -> {:error, "the node #{node} #{explain(reason)}"}
  end

  defp explain({:nodedown, _}) do
    if Node.alive?(),
      do: "cannot be reached: it is down, or has another cookie or kind of name",
      else: "cannot be reached: start this BEAM with --name or --sname"
  end

  defp explain(:noproc), do: "does not run beamlet serve, or is still starting"
  defp explain(:timeout), do: "gave no answer within #{@wait} ms"
  defp explain(reason), do: "failed: #{inspect(reason)}"
end
