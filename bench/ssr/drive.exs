# The Elixir client of ../ssr.ts. For each line `WAY ROWS CALLERS MILLISECONDS` it renders for that
# long, and prints the renders a second, and the microseconds of processor time for each render in
# the server and in this BEAM.

Code.require_file("node_pool.exs", __DIR__)

defmodule Drive do
  @moduledoc false

  @spec main([String.t()]) :: :ok
  def main([folder, size, node_js, deno, served, served_os_pid]) do
    size = String.to_integer(size)
    page = Path.join(folder, "page.cjs")
    peer = Path.join(__DIR__, "peer.cjs")
    {lines, lines_os_pids} = with_os_pids(fn -> NodePool.start_link(node_js, peer, size) end)

    {ports, ports_os_pids} =
      with_os_pids(fn -> Beamlet.start_link(path: folder, pool_size: size, deno: deno) end)

    {:ok, remote} = Beamlet.start_link(nodes: [String.to_atom(served)])

    ways = %{
      "lines" => {&NodePool.call(lines, page, "render", [&1]), lines_os_pids},
      "ports" => {&Beamlet.call(ports, "page", :render, [&1]), ports_os_pids},
      "node" => {&Beamlet.call(remote, "page", :render, [&1]), [served_os_pid]}
    }

    Enum.each(IO.stream(), fn line ->
      [way | numbers] = String.split(line)
      figures = measure(Map.fetch!(ways, way), Enum.map(numbers, &String.to_integer/1))
      IO.puts(Enum.join(figures, " "))
    end)
  end

  defp with_os_pids(start) do
    before = Port.list()
    {:ok, pool} = start.()

    {pool,
     for(
       port <- Port.list() -- before,
       {_, id} = Port.info(port, :os_pid),
       is_integer(id),
       do: id
     )}
  end

  defp measure({render, os_pids}, [rows, callers, milliseconds]) do
    props = props(rows)
    expected = {:ok, html(props)}
    {server, client, began} = {processor_time(os_pids), processor_time(["self"]), now()}
    deadline = began + milliseconds * 1000

    count =
      1..callers
      |> Enum.map(fn _ -> Task.async(fn -> repeat(render, props, expected, deadline, 0) end) end)
      |> Task.await_many(:infinity)
      |> Enum.sum()

    [
      count * 1.0e6 / (now() - began),
      (processor_time(os_pids) - server) / count,
      (processor_time(["self"]) - client) / count
    ]
  end

  defp repeat(render, props, expected, deadline, count) do
    answer = render.(props)
    if answer != expected, do: raise("Wrong answer: #{inspect(answer)}")
    if now() < deadline, do: repeat(render, props, expected, deadline, count + 1), else: count + 1
  end

  defp props(count) do
    rows =
      for id <- 1..count do
        name = if rem(id, 5) == 0, do: "Zoë Müller #{id}", else: "Customer #{id}"

        %{
          id: id,
          name: name,
          email: "user#{id}@example.com",
          balance: id * 1.25,
          active: rem(id, 3) > 0
        }
      end

    %{title: "Customers", rows: rows}
  end

  # What page.cjs must give, written without React.
  defp html(%{title: title, rows: rows}) do
    body =
      Enum.map_join(rows, fn row ->
        ~s(<tr class="#{if row.active, do: "active", else: "idle"}"><td>#{row.id}</td>) <>
          ~s(<td><a href="mailto:#{row.email}">#{row.name}</a></td>) <>
          "<td>#{:erlang.float_to_binary(row.balance, decimals: 2)}</td></tr>"
      end)

    "<main><h1>#{title}</h1><table><tbody>#{body}</tbody></table></main>"
  end

  # Of every thread, in microseconds. The sum in /proc/PID/stat counts only hundredths of a second.
  defp processor_time(os_pids) do
    for id <- os_pids, thread <- File.ls!("/proc/#{id}/task"), reduce: 0 do
      sum ->
        case File.read("/proc/#{id}/task/#{thread}/schedstat") do
          {:ok, text} -> sum + elem(Integer.parse(text), 0) / 1000
          {:error, _thread_has_ended} -> sum
        end
    end
  end

  defp now, do: System.monotonic_time(:microsecond)
end

Drive.main(System.argv())
