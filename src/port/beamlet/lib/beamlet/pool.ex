defmodule Beamlet.Pool do
  @moduledoc false
  # The process behind a pool's name. It gives each request to an instance or queues it, keeps its
  # time, and passes the answers on. service/service.ts lists the messages of an instance.

  use GenServer

  require Logger

  alias Beamlet.{Error, Options}
  alias Beamlet.Pool.{Instances, NodeInstance, Reloads, Watcher}

  defmodule Request do
    @moduledoc false
    # `body` is dropped once an instance has it. `timer` is nil while a stream waits for its consumer,
    # and is :infinity for a request with no time limit.
    @derive {Inspect, except: [:body]}
    defstruct [
      :reply_to,
      :caller,
      :monitor,
      :body,
      :label,
      :timeout,
      :timer,
      :metadata,
      :instance
    ]
  end

  defstruct [
    :instances,
    :max_queued,
    next_id: 0,
    requests: %{},
    queue: :gb_sets.new(),
    reloads: %Reloads{}
  ]

  # The defaults of a call, and whether it emits telemetry. A caller reads them without a message.
  @spec settings(pid() | {atom(), node()} | nil) :: {map(), boolean()}
  def settings(nil), do: settings_of(Options.of_pool([]))

  def settings(pool) do
    settings = :persistent_term.get({__MODULE__, pool}, nil)

    case settings || GenServer.call(pool, :settings, :infinity) do
      {%{data: _}, _} = settings -> settings
      _ -> raise ArgumentError, "#{inspect(pool)} is not a pool of Beamlet.start_link/1"
    end
  catch
    :exit, _ -> settings(nil)
  end

  defp settings_of(options) do
    traceparent = if Code.ensure_loaded?(:otel_propagator_text_map), do: :current
    defaults = options |> Map.take([:data, :timeout]) |> Map.put(:traceparent, traceparent)
    {defaults, Code.ensure_loaded?(:telemetry)}
  end

  @impl true
  def init(options) do
    Process.flag(:trap_exit, true)
    # A crash report would show the arguments that wait in the mailbox.
    Process.flag(:sensitive, true)

    case options |> Instances.new() |> Instances.await() do
      {:ok, instances} ->
        if options.watch, do: Watcher.start_link(options.instance)
        :persistent_term.put({__MODULE__, self()}, settings_of(options))
        {:ok, %__MODULE__{instances: instances, max_queued: options.max_queued}}

      {:error, why} ->
        {:stop, Error.new(:start_failed, "Cannot start the pool: #{why}")}
    end
  end

  @impl true
  def terminate(_, _), do: :persistent_term.erase({__MODULE__, self()})

  # OTP 25 calls this for what reports show, but GenServer declares it only since Elixir 1.17.
  if {:format_status, 1} in GenServer.behaviour_info(:callbacks), do: @impl(true)
  @spec format_status(map()) :: map()
  def format_status(status) do
    Map.new(status, fn
      {:state, state} ->
        {:state, %{requests: map_size(state.requests), instances: state.instances.running}}

      {:message, message} when is_tuple(message) ->
        {:message, elem(message, 0)}

      {:log, _} ->
        {:log, []}

      other ->
        other
    end)
  end

  @impl true
  def handle_call(:settings, _, state), do: {:reply, settings_of(state.instances.options), state}

  def handle_call(:reload, from, %{instances: %{options: %{nodes: nil}}} = state),
    do: {:noreply, handle({:reload, from, []}, state)}

  def handle_call(:reload, from, %{instances: %{options: %{nodes: nodes}}} = state) do
    pool = self()
    spawn_link(fn -> send(pool, {:reload, from, NodeInstance.reload(nodes)}) end)
    {:noreply, state}
  end

  @impl true
  def handle_info(message, state), do: {:noreply, handle(message, state)}

  defp handle({:submit, reply_to, caller, body, timeout, metadata}, %{next_id: id} = state) do
    request = %Request{
      reply_to: reply_to,
      caller: caller,
      monitor: :erlang.monitor(:process, caller, tag: {:caller_down, id}),
      body: body,
      label: {elem(body, 0), elem(body, 1), elem(body, 2)},
      timeout: timeout,
      timer: start_timer(timeout, id),
      metadata: metadata
    }

    state = %{state | next_id: id + 1}

    case :gb_sets.is_empty(state.queue) && Instances.take(state.instances) do
      {pid, instances} -> dispatch(%{state | instances: instances}, id, request, pid)
      _ -> enqueue(put(state, id, request), id)
    end
  end

  defp handle({:"$beamlet", pid, {id, tag, body}}, state) do
    case {state.requests, tag} do
      {%{^id => request}, :item} ->
        send(request.reply_to, {request.reply_to, id, :item, body})
        # The stream of a caller that has gone is being closed, and keeps its timer for that.
        if request.monitor, do: put(state, id, stop_timer(request)), else: state

      {%{^id => _}, _} ->
        state |> update(&Instances.answered(&1, pid)) |> finish(id, tag, body) |> drain()

      _ ->
        state
    end
  end

  defp handle({:"$beamlet", _, {:log, id, level, text, own}}, state) do
    callers =
      case state.requests do
        %{^id => request} -> [pid: request.caller] ++ request.metadata
        _ -> []
      end

    Logger.log(level, text, callers ++ Map.to_list(own))
    state
  end

  defp handle({:"$beamlet", pid, :pong}, state),
    do: state |> update(&Instances.pong(&1, pid)) |> drain()

  defp handle({:"$beamlet", _, {:used, module}}, state),
    do: update(state, &Instances.used(&1, module))

  defp handle({:"$beamlet", pid, {:loaded, failures}}, state)
       when is_map_key(state.instances.running, pid) do
    reloads =
      Enum.reduce(failures, state.reloads, fn {module, bytes}, reloads ->
        Reloads.failed(reloads, module, Error.from_js(:erlang.binary_to_term(bytes)))
      end)

    %{state | reloads: reloads} |> update(&Instances.loaded(&1, pid)) |> settle() |> drain()
  end

  defp handle({:"$beamlet", pid, {:beam, request}}, state) do
    NodeInstance.serve(pid, request)
    state
  end

  defp handle(:edited, state), do: handle({:reload, nil, []}, state)

  defp handle({:reload, from, unreached}, state) do
    %{state | reloads: Reloads.begin(state.reloads, from, unreached)}
    |> update(&Instances.replace_all/1)
    |> settle()
  end

  defp handle({:retire, pid}, state), do: update(state, &Instances.replace(&1, pid))

  defp handle({step, id}, state) when step in [:pull, :close] do
    case state.requests do
      %{^id => request} -> ask(state, id, request, {step, id})
      _ -> state
    end
  end

  # A function whose caller has gone keeps its place and its time limit until it has ended.
  defp handle({{:caller_down, id}, _, _, _, _}, state) do
    case state.requests do
      %{^id => %{instance: nil}} -> finish(state, id, :done, nil)
      %{^id => request} -> ask(state, id, %{request | monitor: nil}, {:abandon, id, :down})
      _ -> state
    end
  end

  defp handle({:timeout, timer, {:request, id}}, state) do
    case state.requests do
      %{^id => %{timer: ^timer, instance: nil} = request} ->
        why = state.instances.failure || "every instance was busy"
        fail(state, id, :timeout, "did not start within #{request.timeout} ms: #{why}")

      %{^id => %{timer: ^timer, instance: pid} = request} ->
        state
        |> tell(pid, {:abandon, id, :timeout})
        |> update(&Instances.suspect(&1, pid, id))
        |> fail(id, :timeout, "gave no answer within #{request.timeout} ms")
        |> drain()

      _ ->
        state
    end
  end

  defp handle({:timeout, timer, {:stuck, pid}}, state) do
    if Instances.stuck?(state.instances, pid, timer), do: stuck(state, pid), else: state
  end

  defp handle({:started, keeper, pid, slots}, state) do
    state |> update(&Instances.started(&1, keeper, pid, slots)) |> settle() |> drain()
  end

  defp handle({:restart, slot}, state), do: update(state, &Instances.start(&1, slot))

  defp handle({:EXIT, keeper, reason}, state) do
    {pid, why, instances} = Instances.exited(state.instances, keeper, reason)
    state = settle(%{state | instances: instances})
    if pid, do: fail_all(state, pid, why), else: state
  end

  defp handle(_, state), do: state

  defp settle(%{instances: instances} = state) do
    if Instances.settled?(instances),
      do: %{state | reloads: Reloads.finish(state.reloads, Instances.outage(instances))},
      else: state
  end

  defp enqueue(state, id) do
    if :gb_sets.size(state.queue) < state.max_queued,
      do: %{state | queue: :gb_sets.add(id, state.queue)},
      else:
        fail(
          state,
          id,
          :overload,
          "was refused: the queue has its :max_queued of #{state.max_queued} calls"
        )
  end

  defp drain(state) do
    case not :gb_sets.is_empty(state.queue) and Instances.take(state.instances) do
      {pid, instances} ->
        {id, queue} = :gb_sets.take_smallest(state.queue)

        %{state | instances: instances, queue: queue}
        |> dispatch(id, state.requests[id], pid)
        |> drain()

      _ ->
        state
    end
  end

  defp dispatch(state, id, request, pid) do
    {kind, module, function, data, args, carrier} = request.body

    state
    |> tell(pid, {kind, id, module, function, data, args, request.caller, carrier})
    |> put(id, %{request | body: nil, instance: pid})
  end

  defp ask(state, id, request, message) do
    state
    |> tell(request.instance, message)
    |> put(id, %{request | timer: request.timer || start_timer(request.timeout, id)})
  end

  defp stuck(state, pid) do
    Logger.error(
      "An instance of the pool #{inspect(self())} is stuck after a timeout, and is replaced"
    )

    %{suspected_by: timed_out} = state.instances.running[pid]

    # An instance runs its calls in order. If one from before the timeout is still running, the time
    # may be that call's by right, and the instance is killed only when that call times out too.
    if Enum.any?(state.requests, fn {id, request} ->
         request.instance == pid and request.timer != nil and id < timed_out
       end),
       do: update(state, &Instances.replace(&1, pid)),
       else: state |> update(&Instances.kill(&1, pid)) |> fail_all(pid, "it was stuck")
  end

  defp fail_all(state, pid, why) do
    for {id, %{instance: ^pid}} <- state.requests, reduce: state do
      state -> fail(state, id, :instance_down, "lost its instance: #{why}")
    end
  end

  defp fail(state, id, code, what) do
    subject =
      case state.requests[id].label do
        {:eval, _, _} -> "The eval"
        {kind, module, function} -> "The #{kind} of #{module}:#{function}"
      end

    finish(state, id, :error, Error.new(code, "#{subject} #{what}"))
  end

  defp finish(state, id, tag, body) do
    {request, requests} = Map.pop!(state.requests, id)
    send(request.reply_to, {request.reply_to, id, tag, body})
    if request.monitor, do: Process.demonitor(request.monitor)
    stop_timer(request)

    if request.instance,
      do: %{
        state
        | requests: requests,
          instances: Instances.release(state.instances, request.instance)
      },
      else: %{state | requests: requests, queue: :gb_sets.delete_any(id, state.queue)}
  end

  defp start_timer(:infinity, _), do: :infinity
  defp start_timer(timeout, id), do: :erlang.start_timer(timeout, self(), {:request, id})

  defp stop_timer(%{timer: timer} = request) do
    if is_reference(timer), do: :erlang.cancel_timer(timer, async: true, info: false)
    %{request | timer: nil}
  end

  defp tell(state, pid, message),
    do: %{state | instances: Instances.tell(state.instances, pid, message)}

  defp put(state, id, request), do: %{state | requests: Map.put(state.requests, id, request)}
  defp update(state, change), do: %{state | instances: change.(state.instances)}
end
