defmodule Beamlet.Pool.Instances do
  @moduledoc false
  # The instances of a pool: starting them, choosing one, and replacing those that fail.
  #
  # An instance is a process that takes `{:"$beamlet", message}` and sends the pool
  # `{:"$beamlet", pid, message}`; service/service.ts lists the messages. Each has a
  # `Beamlet.Pool.Keeper`.
  #
  # Each of the pool's slots has one instance that is starting, :loading the modules that the pool has
  # used, :ready or :suspect, which is one that has let a call time out and has not yet answered a
  # ping. One that is :draining has been replaced, and ends with its last request.

  require Logger

  alias Beamlet.Pool.{Keeper, NodeInstance}

  @first_pause 100
  @longest_pause 5000
  @load_time 30_000
  # One file can be named in endless ways.
  @most_modules 1000

  defstruct [
    :options,
    :failure,
    running: %{},
    starting: %{},
    pauses: %{},
    slots: %{},
    modules: []
  ]

  @type t :: %__MODULE__{}

  @spec new(map()) :: t()
  def new(%{nodes: nodes} = options) do
    # A node says how many workers it has when its first instance starts.
    slots = if nodes, do: Enum.map(nodes, &{&1, 0}), else: 1..options.pool_size
    add_slots(%__MODULE__{options: options}, slots)
  end

  # `slots` holds why each last failed, so that a node that stays down is logged once.
  defp add_slots(all, slots) do
    for slot <- slots, not is_map_key(all.slots, slot), reduce: all do
      all -> start(%{all | slots: Map.put(all.slots, slot, nil)}, slot)
    end
  end

  # Waits for the first instances, so that a mistake in the options fails the application's start.
  # A node that is down must not.
  @spec await(t()) :: {:ok, t()} | {:error, String.t()}
  def await(%{options: %{nodes: [_ | _]}} = all), do: {:ok, all}
  def await(%{starting: starting} = all) when starting == %{}, do: {:ok, all}

  def await(%{starting: starting} = all) do
    receive do
      {:started, keeper, pid, slots} ->
        all |> started(keeper, pid, slots) |> await()

      {:EXIT, keeper, reason} when is_map_key(starting, keeper) ->
        {:error, Keeper.explain(reason)}
    end
  end

  @spec start(t(), Keeper.slot()) :: t()
  def start(all, slot),
    do: %{all | starting: Map.put(all.starting, Keeper.start_link(all.options, slot), slot)}

  @spec started(t(), pid(), pid(), [Keeper.slot()]) :: t()
  def started(all, keeper, pid, slots) do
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
          suspected_by: nil,
          direct?: true
        }

        %{
          all
          | starting: starting,
            running: Map.put(all.running, pid, instance),
            slots: %{all.slots | slot => nil}
        }
        |> load(pid)
        |> add_slots(slots)
    end
  end

  # No call should wait for a cold import while another instance could take it.
  defp load(%{modules: []} = all, _), do: all

  defp load(all, pid) do
    check = :erlang.start_timer(@load_time, self(), {:stuck, pid})

    all
    |> put(pid, %{all.running[pid] | status: :loading, check: check})
    |> tell(pid, {:load, Enum.reverse(all.modules)})
  end

  @spec loaded(t(), pid()) :: t()
  def loaded(all, pid) do
    case all.running do
      %{^pid => %{status: :loading} = instance} ->
        put(all, pid, %{instance | status: :ready, check: nil})

      _ ->
        all
    end
  end

  # Later instances load this module before they take calls.
  @spec used(t(), String.t()) :: t()
  def used(%{modules: modules} = all, module) do
    if module in modules or length(modules) >= @most_modules,
      do: all,
      else: %{all | modules: [module | modules]}
  end

  # Whether no instance is on its way. One of a node that is down is not waited for.
  @spec settled?(t()) :: boolean()
  def settled?(all) do
    Enum.all?(all.starting, fn {_, slot} -> all.slots[slot] != nil and is_tuple(slot) end) and
      not Enum.any?(all.running, &(elem(&1, 1).status == :loading))
  end

  # Why there is no instance to take calls, if there is none.
  @spec outage(t()) :: String.t() | nil
  def outage(all) do
    if Enum.all?(all.running, &(elem(&1, 1).status == :draining)), do: all.failure
  end

  # A full connection to one node must not suspend the pool. From then on the keeper does the waiting,
  # for every message, so that they stay in order.
  @spec tell(t(), pid(), term()) :: t()
  def tell(all, pid, message) do
    case all.running do
      %{^pid => %{direct?: true} = instance} ->
        case :erlang.send(pid, {:"$beamlet", message}, [:nosuspend, :noconnect]) do
          :nosuspend -> all |> put(pid, %{instance | direct?: false}) |> tell(pid, message)
          _ -> all
        end

      %{^pid => %{keeper: keeper}} ->
        send(keeper, {:"$beamlet", message})
        all

      _ ->
        all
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
        check = :erlang.start_timer(all.options.kill_timeout, self(), {:stuck, pid})
        status = if instance.status == :ready, do: :suspect, else: instance.status

        put(all, pid, %{instance | status: status, check: check, suspected_by: id})
        |> tell(pid, :ping)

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

  # Stops an instance that is stuck. What it may have been loading is left to calls from now on.
  @spec kill(t(), pid()) :: t()
  def kill(all, pid) do
    %{status: status, slot: slot} = instance = all.running[pid]
    if is_tuple(slot), do: NodeInstance.kill(pid)
    all = all |> forget_modules(instance) |> stop(pid)
    if status == :draining, do: all, else: start(all, slot)
  end

  # Otherwise one module whose top level ends or blocks an instance would keep all others from use.
  defp forget_modules(all, %{status: :loading}), do: %{all | modules: []}
  defp forget_modules(all, _), do: all

  @spec stop(t(), pid()) :: t()
  def stop(all, pid) do
    {instance, running} = Map.pop(all.running, pid)
    if instance, do: Process.exit(instance.keeper, :shutdown)
    %{all | running: running}
  end

  # A keeper has exited. Gives its instance, if that was running, and why it ended.
  @spec exited(t(), pid(), term()) :: {pid() | nil, String.t(), t()}
  def exited(all, keeper, reason) do
    why = Keeper.explain(reason)

    case {Map.pop(all.starting, keeper), Enum.find(all.running, &(elem(&1, 1).keeper == keeper))} do
      {{nil, _}, nil} ->
        {nil, why, all}

      {{nil, _}, {pid, instance}} ->
        all = forget_modules(%{all | running: Map.delete(all.running, pid)}, instance)

        {pid, why,
         if(instance.status == :draining, do: all, else: restart(all, instance.slot, why))}

      {{slot, starting}, _} when reason == {:shutdown, :no_worker} ->
        {nil, why, %{all | starting: starting, slots: Map.delete(all.slots, slot)}}

      {{slot, starting}, _} ->
        {nil, why, restart(%{all | starting: starting}, slot, why)}
    end
  end

  # The first restart is at once. If that instance answers nothing either, the pauses grow.
  defp restart(all, slot, why) do
    pause = Map.get(all.pauses, slot, 0)

    if all.slots[slot] != why,
      do:
        Logger.error(
          "An instance of the pool #{inspect(self())} is down, and is replaced: #{why}"
        )

    Process.send_after(self(), {:restart, slot}, pause)
    next = min(max(pause * 2, @first_pause), @longest_pause)

    %{
      all
      | pauses: Map.put(all.pauses, slot, next),
        failure: why,
        slots: %{all.slots | slot => why}
    }
  end

  defp put(all, pid, instance), do: %{all | running: %{all.running | pid => instance}}
end
