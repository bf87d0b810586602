defmodule Beamlet.Pool.Keeper do
  @moduledoc false
  # The process that starts one instance, so that the pool never waits for a start. It is linked to
  # the pool, and it and its instance end together. It sends the pool
  # `{:started, keeper, pid, slots}`, where `slots` are those that the pool should have beside this
  # one, and `{:retire, pid}` when the instance's node has newer code.

  alias Beamlet.Pool.{NodeInstance, PortInstance}

  @typedoc "The number of a Deno process of this BEAM's own, or a worker of a node."
  @type slot :: pos_integer() | {node(), non_neg_integer()}

  @spec start_link(map(), slot()) :: pid()
  def start_link(options, slot) do
    pool = self()
    spawn_link(fn -> keep(options, slot, pool) end)
  end

  defp keep(_, {node, index}, pool) do
    # A crash report would show the arguments that wait in the mailbox.
    Process.flag(:sensitive, true)

    case NodeInstance.attach(node, index, pool) do
      {:ok, pid, workers} ->
        Process.flag(:trap_exit, true)
        Process.monitor(pid)
        send(pool, {:started, self(), pid, for(index <- 0..(workers - 1), do: {node, index})})
        watch(pid, pool)

      :no_worker ->
        exit({:shutdown, :no_worker})

      {:error, why} ->
        exit({:shutdown, {:start_failed, why}})
    end
  end

  defp keep(options, _, pool) do
    Process.flag(:trap_exit, true)

    case PortInstance.start_link(options, pool) do
      {:ok, pid} ->
        send(pool, {:started, self(), pid, []})
        watch(pid, pool)

      {:error, why} ->
        exit({:shutdown, {:start_failed, why}})
    end
  end

  defp watch(pid, pool) do
    receive do
      {:"$beamlet", _} = message -> send(pid, message)
      {:retire, ^pid} = message -> send(pool, message)
      {:DOWN, _, _, ^pid, reason} -> exit({:shutdown, {:on_node, node(pid), reason}})
      {:EXIT, ^pid, reason} -> exit({:shutdown, reason})
      {:EXIT, ^pool, _} -> exit(:shutdown)
    end

    watch(pid, pool)
  end

  # Why a keeper has exited, in words.
  @spec explain(term()) :: String.t()
  def explain({:shutdown, reason}), do: explain(reason)
  def explain({:start_failed, why}), do: why
  def explain({:on_node, node, :noconnection}), do: "the node #{node} was lost"
  def explain({:on_node, node, :system_limit}), do: "a worker of #{node} ran out of memory"
  def explain({:on_node, node, reason}), do: "a worker of #{node} exited: #{explain(reason)}"
  def explain({:max_heap, bytes}), do: "it outgrew :max_heap, which is #{bytes} bytes"
  def explain({:deno_exited, status}), do: "Deno exited with status #{status}"
  def explain({:deno_crashed, {{:js_error, name, message}, _}}), do: "#{name}: #{message}"
  def explain(reason), do: inspect(reason)
end
