defmodule Beamlet.Pool.Watcher do
  @moduledoc false
  # Sends a pool `:edited` when a source in its folders changes, or one that those import by a relative
  # path. OTP has no file events, so it polls. A file's time is in whole seconds, so contents are
  # compared, and a file is read again for as long as its time is recent.

  @period 200
  @sources ~w(.js .jsx .mjs .cjs .ts .tsx .mts .cts .json .jsonc .wasm)
  @skipped ~w(node_modules _build deps)

  # The first look is the caller's, so that no edit after this call is missed.
  @spec start_link(keyword()) :: pid()
  def start_link(options) do
    pool = self()
    cd = options |> Keyword.get(:cd, ".") |> to_string() |> Path.expand()
    path = Keyword.get(options, :path, ".")
    folders = if is_binary(path) or :io_lib.char_list(path), do: [path], else: path
    roots = Enum.map(folders, &Path.expand(to_string(&1), cd))
    files = snapshot(roots, %{})
    spawn_link(fn -> poll({pool, Process.monitor(pool)}, roots, files) end)
  end

  defp poll({pool, monitor} = owner, roots, before) do
    receive do
      {:DOWN, ^monitor, _, _, _} -> :ok
    after
      @period ->
        now = snapshot(roots, before)
        if digests(now) != digests(before), do: send(pool, :edited)
        poll(owner, roots, now)
    end
  end

  defp digests(files), do: Map.new(files, fn {path, file} -> {path, file.digest} end)

  defp snapshot(roots, before),
    do: roots |> Enum.flat_map(&sources/1) |> Enum.reduce(%{}, &visit(&1, &2, before))

  defp sources(folder) do
    for {:ok, names} <- [File.ls(folder)],
        name <- names,
        name not in @skipped and not String.starts_with?(name, "."),
        path = Path.join(folder, name),
        file <- if(folder?(path), do: sources(path), else: [path]),
        Path.extname(file) in @sources,
        do: file
  end

  # A link to a folder is not followed, since it may lead back.
  defp folder?(path), do: match?({:ok, %{type: :directory}}, File.lstat(path))

  defp visit(path, now, _) when is_map_key(now, path), do: now

  defp visit(path, now, before) do
    with {:ok, %{type: :regular} = stat} <- File.stat(path, time: :posix),
         {:ok, file} <- read(path, {stat.mtime, stat.ctime, stat.size, stat.inode}, before[path]) do
      Enum.reduce(file.imports, Map.put(now, path, file), &visit(&1, &2, before))
    else
      _ -> now
    end
  end

  defp read(_, stamp, %{stamp: stamp, settled?: true} = file), do: {:ok, file}

  defp read(path, {_, changed, _, _} = stamp, _) do
    settled? = System.os_time(:second) > changed + 1

    with {:ok, text} <- File.read(path) do
      {:ok,
       %{
         stamp: stamp,
         settled?: settled?,
         digest: :erlang.md5(text),
         imports: imports(path, text)
       }}
    end
  end

  # To take a comment for an import only watches one more file.
  defp imports(path, text) do
    for [_, specifier] <-
          Regex.scan(~r/\b(?:from|import|require)[\s(]*["'](\.\.?\/[^"'\n\0]+)["']/, text),
        not String.contains?(specifier, "/node_modules/"),
        do: Path.expand(specifier, Path.dirname(path))
  end
end
