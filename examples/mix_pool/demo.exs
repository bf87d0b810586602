IO.inspect(TextPool.words("今日は晴れです", "ja"), label: "words")

prices =
  1..200
  |> Task.async_stream(&TextPool.price(&1 * 1000, "USD", "en-US"), max_concurrency: 50)
  |> Enum.map(fn {:ok, price} -> price end)

os_pids = fn -> MapSet.new(1..20, fn _ -> TextPool.os_pid() end) end
before = os_pids.()

IO.puts(
  "#{length(prices)} prices up to #{List.last(prices)}, from #{MapSet.size(before)} instances"
)

# An exception in TypeScript is raised in the caller, and the instance goes on.
try do
  TextPool.price(1, "dollars", "en-US")
catch
  :error, {:js_error, name, message} -> IO.puts("#{name}: #{message}")
end

# The supervisor replaces an instance that dies. A call that comes too early for that exits.
[{_, victim, _, _} | _] = PartitionSupervisor.which_children(TextPool.Instances)
Process.exit(victim, :kill)

now =
  Stream.repeatedly(fn ->
    try do
      os_pids.()
    catch
      :exit, _ -> Process.sleep(50)
    end
  end)
  |> Stream.take(200)
  |> Enum.find(&is_struct(&1, MapSet))

fresh = MapSet.size(MapSet.difference(now, before))
IO.puts("after a kill: #{MapSet.size(now)} instances, #{fresh} of them new")
