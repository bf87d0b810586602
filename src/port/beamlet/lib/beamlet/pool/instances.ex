defmodule Beamlet.Pool.Instances do
  @moduledoc false
  # The instances of a pool: starting them, choosing one, and replacing those that fail.
  #
  # An instance is a process that takes `{:"$beamlet", message}` and sends the pool
  # `{:"$beamlet", pid, message}`; service/service.ts lists the messages. Each is started by a process of
  # its own, its keeper, so that the pool never waits for a start. The keeper is linked to both.
  #
  # Each of the pool's slots has one instance that is starting, :ready or :suspect, which is one that
  # has let a call time out and has not yet answered a ping. One that is :draining has been replaced,
  # and ends with its last request.

  require Logger

  alias Beamlet.Pool.PortInstance

  @first_pause 100
  @longest_pause 5000

  defstruct [:options, :failure, running: %{}, starting: %{}, pauses: %{}]

  @type t :: %__MODULE__{}

  @spec new(map()) :: t()
  def new(options),
    do: Enum.reduce(1..options.pool_size, %__MODULE__{options: options}, &start(&2, &1))

  # Waits for the first instances, so that a mistake in the options fails the application's start.
  @spec await(t()) :: {:ok, t()} | {:error, String.t()}
  def await(%{starting: starting} = all) when starting == %{}, do: {:ok, all}

  def await(%{starting: starting} = all) do
    receive do
      {:started, keeper, pid} -> all |> started(keeper, pid) |> await()
      {:EXIT, keeper, reason} when is_map_key(starting, keeper) -> {:error, explain(reason)}
    end
  end

  @spec start(t(), pos_integer()) :: t()
  def start(%{options: options} = all, slot) do
    pool = self()
    keeper = spawn_link(fn -> keep(options, pool) end)
    %{all | starting: Map.put(all.starting, keeper, slot)}
  end

  defp keep(options, pool) do
    Process.flag(:trap_exit, true)

    case PortInstance.start_link(options, pool) do
      {:ok, pid} ->
        send(pool, {:started, self(), pid})

        receive do
          {:EXIT, ^pid, reason} -> exit({:shutdown, reason})
          {:EXIT, ^pool, _} -> exit(:shutdown)
        end

      {:error, why} ->
        exit({:shutdown, {:start_failed, why}})
    end
  end

  @spec started(t(), pid(), pid()) :: t()
  def started(all, keeper, pid) do
    case Map.pop(all.starting, keeper) do
      {nil, _} ->
        all

      {slot, starting} ->
        instance = %{
          keeper: keeper,
          slot: slot,
          status: :ready,
          busy: 0,
          calls: 0,
          check: nil,
          suspected_by: nil
        }

        %{all | starting: starting, running: Map.put(all.running, pid, instance)}
    end
  end

  # The least busy instance that has room, which then has one more request.
  @spec take(t()) :: {pid(), t()} | nil
  def take(%{running: running, options: options} = all) do
    least =
      :maps.fold(
        fn
          pid, %{status: :ready, busy: busy}, {_, fewest} when busy < fewest -> {pid, busy}
          _, _, least -> least
        end,
        {nil, options.max_concurrency},
        running
      )

    case least do
      {nil, _} ->
        nil

      {pid, busy} ->
        %{calls: calls} = instance = running[pid]
        all = put(all, pid, %{instance | busy: busy + 1, calls: calls + 1})
        {pid, if(calls + 1 >= options.max_calls, do: replace(all, pid), else: all)}
    end
  end

  # An instance has one request less.
  @spec release(t(), pid()) :: t()
  def release(all, pid) do
    case all.running do
      %{^pid => %{status: :draining, busy: 1}} -> stop(all, pid)
      %{^pid => instance} -> put(all, pid, %{instance | busy: instance.busy - 1})
      _ -> all
    end
  end

  # An instance has answered a request, so its slot is not in a crash loop.
  @spec answered(t(), pid()) :: t()
  def answered(%{pauses: pauses} = all, _) when pauses == %{}, do: all

  def answered(all, pid) do
    %{all | pauses: Map.delete(all.pauses, all.running[pid][:slot]), failure: nil}
  end

  # The request `id` has timed out. Its instance gets no more until it has shown that it is not stuck. Otherwise the pool
  # gets `{:timeout, timer, {:stuck, pid}}`.
  @spec suspect(t(), pid(), non_neg_integer()) :: t()
  def suspect(%{options: %{kill_timeout: :infinity}} = all, _, _), do: all

  def suspect(all, pid, id) do
    case all.running do
      %{^pid => %{check: nil} = instance} ->
        send(pid, {:"$beamlet", :ping})
        check = :erlang.start_timer(all.options.kill_timeout, self(), {:stuck, pid})
        status = if instance.status == :ready, do: :suspect, else: instance.status
        put(all, pid, %{instance | status: status, check: check, suspected_by: id})

      %{^pid => instance} ->
        put(all, pid, %{instance | suspected_by: min(id, instance.suspected_by)})

      _ ->
        all
    end
  end

  @spec pong(t(), pid()) :: t()
  def pong(all, pid) do
    case all.running do
      %{^pid => %{status: :suspect} = instance} ->
        put(all, pid, %{instance | status: :ready, check: nil})

      %{^pid => instance} ->
        put(all, pid, %{instance | check: nil})

      _ ->
        all
    end
  end

  @spec stuck?(t(), pid(), reference()) :: boolean()
  def stuck?(all, pid, timer), do: all.running[pid][:check] == timer

  # Starts another instance in the slot of this one, which gets no more requests.
  @spec replace(t(), pid()) :: t()
  def replace(all, pid) do
    case all.running do
      %{^pid => %{status: :draining} = instance} ->
        put(all, pid, %{instance | check: nil})

      %{^pid => %{busy: 0, slot: slot}} ->
        all |> stop(pid) |> start(slot)

      %{^pid => instance} ->
        all |> put(pid, %{instance | status: :draining, check: nil}) |> start(instance.slot)

      _ ->
        all
    end
  end

  # One that is still starting has loaded no module yet.
  @spec replace_all(t()) :: t()
  def replace_all(all) do
    for {pid, %{status: status}} when status != :draining <- all.running, reduce: all do
      all -> replace(all, pid)
    end
  end

  @spec stop(t(), pid()) :: t()
  def stop(all, pid) do
    {instance, running} = Map.pop(all.running, pid)
    if instance, do: Process.exit(instance.keeper, :shutdown)
    %{all | running: running}
  end

  # A keeper has exited. Gives its instance, if that was running, and why it ended.
  @spec exited(t(), pid(), term()) :: {pid() | nil, String.t(), t()}
  def exited(all, keeper, reason) do
    why = explain(reason)

    case {Map.pop(all.starting, keeper), Enum.find(all.running, &(elem(&1, 1).keeper == keeper))} do
      {{nil, _}, nil} ->
        {nil, why, all}

      {{nil, _}, {pid, instance}} ->
        all = %{all | running: Map.delete(all.running, pid)}

        {pid, why,
         if(instance.status == :draining, do: all, else: restart(all, instance.slot, why))}

      {{slot, starting}, _} ->
        {nil, why, restart(%{all | starting: starting}, slot, why)}
    end
  end

  # The first restart is at once. If that instance answers nothing either, the pauses grow.
  defp restart(all, slot, why) do
    pause = Map.get(all.pauses, slot, 0)
    Logger.error("An instance of the pool #{inspect(self())} is down, and is replaced: #{why}")
    Process.send_after(self(), {:restart, slot}, pause)
    next = min(max(pause * 2, @first_pause), @longest_pause)
    %{all | pauses: Map.put(all.pauses, slot, next), failure: why}
  end

  defp put(all, pid, instance), do: %{all | running: %{all.running | pid => instance}}

  defp explain({:shutdown, reason}), do: explain(reason)
  defp explain({:start_failed, why}), do: why
  defp explain({:deno_exited, status}), do: "Deno exited with status #{status}"
  defp explain({:deno_crashed, {{:js_error, name, message}, _}}), do: "#{name}: #{message}"
  defp explain(reason), do: inspect(reason)
end
