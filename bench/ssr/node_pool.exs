defmodule NodePool do
  @moduledoc """
  A pool of Node.js processes that speak JSON lines, built as elixir-nodejs is: a caller checks a
  worker out, and that worker codes the JSON and waits for its port.
  """
  use GenServer

  defmodule Worker do
    @moduledoc false
    use GenServer

    @impl true
    def init({node, script}) do
      {:ok, Port.open({:spawn_executable, node}, [:binary, line: 65_536, args: [script]])}
    end

    @impl true
    def handle_call(request, _, port) do
      Port.command(port, [JSON.encode_to_iodata!(request), ?\n])
      [ok?, value] = port |> line([]) |> JSON.decode!()
      {:reply, {if(ok?, do: :ok, else: :error), value}, port}
    end

    defp line(port, before) do
      receive do
        {^port, {:data, {:noeol, part}}} -> line(port, [before, part])
        {^port, {:data, {:eol, part}}} -> IO.iodata_to_binary([before, part])
      after
        5000 -> exit(:timeout)
      end
    end
  end

  @spec start_link(String.t(), String.t(), pos_integer()) :: GenServer.on_start()
  def start_link(node, script, size), do: GenServer.start_link(__MODULE__, {node, script, size})

  @spec call(pid(), String.t(), String.t(), [term()]) :: {:ok | :error, term()}
  def call(pool, module, function, args) do
    worker = GenServer.call(pool, :check_out)

    try do
      GenServer.call(worker, [module, function, args])
    after
      GenServer.cast(pool, {:check_in, worker})
    end
  end

  @impl true
  def init({node, script, size}) do
    workers = for _ <- 1..size, do: elem(GenServer.start_link(Worker, {node, script}), 1)
    {:ok, {workers, :queue.new()}}
  end

  @impl true
  def handle_call(:check_out, _, {[worker | idle], queue}), do: {:reply, worker, {idle, queue}}
  def handle_call(:check_out, from, {[], queue}), do: {:noreply, {[], :queue.in(from, queue)}}

  @impl true
  def handle_cast({:check_in, worker}, {idle, queue}) do
    case :queue.out(queue) do
      {{:value, from}, queue} ->
        GenServer.reply(from, worker)
        {:noreply, {idle, queue}}

      {:empty, _} ->
        {:noreply, {[worker | idle], queue}}
    end
  end
end
