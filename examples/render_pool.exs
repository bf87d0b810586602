# The caller of render_pool.ts.

render = fn n ->
  :erpc.call(:"render@127.0.0.1", Render, :list, ["Page #{n}", ["fish & chips", "tea"]])
end

{pages, isolates} =
  1..500
  |> Task.async_stream(render, max_concurrency: 500)
  |> Enum.map(fn {:ok, result} -> result end)
  |> Enum.unzip()

IO.puts(hd(pages))
IO.puts("#{length(pages)} pages from #{length(Enum.uniq(isolates))} isolates")
