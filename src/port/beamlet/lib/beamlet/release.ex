defmodule Beamlet.Release do
  @moduledoc """
  A step of `mix release` that packs Deno, your modules and the packages that they import.

      releases: [my_app: [steps: [:assemble, &Beamlet.Release.pack/1]]]

  The same child, `{Beamlet, name: MyApp.JS, path: "assets"}`, then works under `mix run` and in the
  release, which needs no network and writes nothing in its own folder.

  ## Options

  They go under the key `:beamlet` of the release, beside `:steps`.

    * `:path` - the folder to pack as your pools name it, or a list of them. `"assets"` by default.
      `{:my_app, "priv/js"}` is a folder that a pool finds with `Application.app_dir/2`.
    * `:deno` - `false` leaves Deno out, for a machine that has it on the PATH.

  """

  alias Beamlet.Files

  @compile {:no_warn_undefined, Mix}

  @manifests ~w(deno.json deno.jsonc package.json)
  @settings @manifests ++ ~w(deno.lock package-lock.json .npmrc node_modules)

  @doc "Packs into an assembled release. It goes after `:assemble`, and before `:tar`."
  @spec pack(Mix.Release.t()) :: Mix.Release.t()
  def pack(release) do
    options = Keyword.validate!(release.options[:beamlet] || [], path: "assets", deno: true)
    priv = Path.join(folder_of(release, :deno), "priv")
    File.dir?(priv) || Mix.raise("Beamlet.Release.pack/1 must come after :assemble")
    deno = find_deno()

    project = Files.packed(folder_of(release, :beamlet, :optional), ".")
    File.rm_rf!(project)
    folders = Enum.map(List.wrap(options[:path]), &place(&1, release, project))

    for {{source, home}, folders} <- Enum.group_by(folders, &elem(&1, 0), &elem(&1, 1)) do
      copy_entries(source, home, Enum.reject(@settings, &File.exists?(Path.join(home, &1))), [])
      script = Path.join(priv, "beamlet/src/port/pack.ts")
      run(deno, ["run", "--allow-all", "--no-config", "--quiet", script, home | folders])
      copy_linked(Path.join(source, "node_modules"), Path.join(home, "node_modules"))
    end

    executable = Path.join([priv, "bin", Files.executable_name()])
    File.rm_rf!(executable)
    if options[:deno], do: copy(deno, executable, [])
    release
  end

  defp folder_of(release, app, need \\ :required) do
    case release.applications[app] do
      nil when need == :optional -> Path.join(release.path, "lib/#{app}")
      nil -> Mix.raise("Cannot pack for #{inspect(app)}, which is no application of the release")
      properties -> Path.join(release.path, "lib/#{app}-#{properties[:vsn]}")
    end
  end

  # Puts a folder into the release. Gives the folder that has its packages, both in the project and
  # in the release, and its own place.
  defp place({app, name}, release, _) do
    from = Path.join(release.applications[app][:path] || "", name)
    to = Path.join(folder_of(release, app), name)
    File.dir?(from) || Mix.raise("Cannot pack #{from}, which is no folder")
    File.rm_rf!(to)
    copy_modules(from, to)
    {home(from, to, name) || {from, to}, to}
  end

  defp place(name, release, project) when is_binary(name) do
    Path.type(name) == :relative ||
      Mix.raise("Cannot pack #{name}: name it from the project's folder, as the pool must")

    from =
      case Files.in_project(name) do
        {:ok, from} -> from
        {:error, why} -> Mix.raise("Cannot pack: #{why}. Set beamlet: [path: ...] in the release")
      end

    to = Files.packed(folder_of(release, :beamlet), name)

    if String.starts_with?(release.path, from <> "/"),
      do: Mix.raise("Cannot pack #{from}, which holds the release. Give the modules a folder")

    copy_modules(from, to)
    {home(from, to, name) || if(manifest?("."), do: {File.cwd!(), project}, else: {from, to}), to}
  end

  # A package.json also serves the folders below it, as that of assets does assets/js.
  defp home(from, to, name) do
    if manifest?(from), do: {from, to}, else: package_above(from, to, name)
  end

  defp package_above(from, to, name) do
    [from, to, above] = Enum.map([from, to, name], &Path.dirname/1)

    cond do
      Path.basename(name) in [".", ".."] -> nil
      File.exists?(Path.join(from, "package.json")) -> {from, to}
      true -> package_above(from, to, above)
    end
  end

  # Deno installs a `file:` dependency as a link, whose target is in the project only.
  defp copy_linked(from, to) do
    for pattern <- [~c"*", ~c"@*/*"],
        name <- :filelib.wildcard(pattern, to_charlist(to)),
        link = Path.join(to, name),
        {:ok, target} <- [File.read_link(link)] do
      File.rm!(link)
      copy(Path.expand(target, Path.dirname(Path.join(from, name))), link, [])
    end
  end

  defp manifest?(folder), do: Enum.any?(@manifests, &File.exists?(Path.join(folder, &1)))

  defp copy_modules(from, to), do: copy_entries(from, to, File.ls!(from) -- [".git"], [])

  # The step :tar turns links into copies, which breaks a node_modules that is made of links, as Deno's
  # and pnpm's are. Such a one is left out, and pack.ts installs a flat one.
  defp copy_entries(from, to, names, above) do
    File.mkdir_p!(to)
    linked? = Enum.any?(~w(.deno .pnpm), &File.dir?(Path.join([from, "node_modules", &1])))

    for name <- names, not (linked? and name == "node_modules") do
      copy(Path.join(from, name), Path.join(to, name), above)
    end
  end

  # Follows links, since what they lead to is not in the release. `above` ends a loop of them.
  defp copy(from, to, above) do
    case File.stat(from) do
      {:ok, %{type: :directory, major_device: device, inode: inode}} ->
        if inode == 0 or {device, inode} not in above,
          do: copy_entries(from, to, File.ls!(from), [{device, inode} | above])

      {:ok, %{type: :regular}} ->
        File.mkdir_p!(Path.dirname(to))
        File.cp!(from, to)

      {:error, reason} when reason != :enoent ->
        raise File.Error, reason: reason, action: "pack", path: from

      _ ->
        :ok
    end
  end

  # What is on the PATH may be a script that starts Deno, as with asdf or npm.
  defp find_deno do
    name = Files.installed_deno([])[:deno] || Application.get_env(:deno, :deno, "deno")

    found =
      System.find_executable(to_string(name)) ||
        Mix.raise("There is no executable #{name} to pack. Run `mix beamlet.install`")

    found |> run(["eval", "--no-config", "console.log(Deno.execPath())"]) |> String.trim()
  end

  defp run(deno, args) do
    case System.cmd(deno, args, env: [{"DENO_NO_PACKAGE_JSON", "1"}]) do
      {output, 0} -> output
      {_, status} -> Mix.raise("Cannot pack: Deno exited with status #{status}")
    end
  end
end
