defmodule Beamlet.Files do
  @moduledoc false
  # Where a pool's modules and its Deno are, under Mix and in a release.

  @compile {:no_warn_undefined, Mix.Project}

  @deno_version "2.9.6"

  # The options of an instance, with the places that they name made absolute.
  @spec resolve(keyword()) :: {:ok, keyword()} | {:error, String.t()}
  def resolve(options) do
    # With `:cd`, that is what `:path` is relative to.
    keys = if Keyword.has_key?(options, :cd), do: [:cd, :config], else: [:path, :config]

    found =
      for {key, value} <- options, do: {key, if(key in keys, do: find(key, value), else: value)}

    {:ok, with_node_env(found) ++ packed_config(found) ++ installed_deno(found)}
  catch
    {:not_found, why} -> {:error, why}
  end

  # The file or folder of the Mix project, or of an application of its umbrella, that `name` means.
  @spec in_project(String.t()) :: {:ok, String.t()} | {:error, String.t()}
  def in_project(name) do
    here = Path.expand(name)

    case if(File.exists?(here), do: [here], else: existing(own_applications(), name)) do
      [one] -> {:ok, one}
      [] -> {:error, "#{here} is no folder or file"}
      many -> {:error, "#{name} may mean #{Enum.join(many, " or ")}. Give each a name of its own"}
    end
  end

  # Where the release step puts the project's folder `name`, given the folder of this application.
  @spec packed(String.t(), String.t()) :: String.t()
  def packed(application \\ Application.app_dir(:beamlet), name) do
    parts = for part <- Path.split(name), part != ".", do: if(part == "..", do: "_up", else: part)
    Path.join([application, "priv", "project" | parts])
  end

  @spec deno_version() :: String.t()
  def deno_version, do: Application.get_env(:beamlet, :install)[:version] || @deno_version

  # Where `mix beamlet.install` puts Deno: in _build, for every Mix environment.
  @spec installed() :: String.t()
  def installed do
    file = "../../../deno-#{deno_version()}/#{executable_name()}"
    Path.expand(file, Application.app_dir(:beamlet))
  end

  @spec executable_name() :: String.t()
  def executable_name, do: if(match?({:win32, _}, :os.type()), do: "deno.exe", else: "deno")

  # The option `:deno` for the installed Deno, unless the user has chosen another.
  @spec installed_deno(keyword()) :: keyword()
  def installed_deno(options) do
    chosen? = options[:deno] || Application.get_env(:deno, :deno)

    if chosen? || :deno_files.in_release() || not File.regular?(installed()),
      do: [],
      else: [deno: installed()]
  end

  defp find(key, [first | _] = name) when is_integer(first) do
    if :io_lib.char_list(name), do: find(key, List.to_string(name)), else: name
  end

  defp find(:path, names) when is_list(names), do: Enum.map(names, &find(:path, &1))

  defp find(key, name) when is_binary(name) and name != "" do
    cond do
      Path.type(name) != :relative -> name
      :deno_files.in_release() -> in_release(key, name)
      true -> found!(key, in_project(name))
    end
  end

  # Such as `config: :default`.
  defp find(_, other), do: other

  defp found!(_, {:ok, place}), do: place
  defp found!(key, {:error, why}), do: throw({:not_found, "the #{key} #{why}"})

  defp in_release(key, name) do
    root = Path.expand("../..", Application.app_dir(:beamlet))

    Enum.find([packed(name), Path.expand(name, root), Path.expand(name)], &File.exists?/1) ||
      found!(key, {:error, not_packed(if key == :config, do: Path.dirname(name), else: name)})
  end

  defp not_packed(name) do
    "#{inspect(name)} is not in this release. To pack it, add to its entry under :releases " <>
      "in mix.exs: steps: [:assemble, &Beamlet.Release.pack/1], beamlet: [path: #{inspect(name)}]"
  end

  # Without it React and Vue run their development builds, which are slower.
  defp with_node_env(options) do
    env = options[:env] || []
    names_it? = &match?({name, _} when name in ["NODE_ENV", ~c"NODE_ENV", :NODE_ENV], &1)

    if :deno_files.in_release() && !System.get_env("NODE_ENV") && Enumerable.impl_for(env) &&
         not Enum.any?(env, names_it?),
       do: Keyword.put(options, :env, [{"NODE_ENV", "production"} | Enum.to_list(env)]),
       else: options
  end

  # Under Mix, Deno finds the project's own deno.json in the working directory.
  defp packed_config(options) do
    file = packed("deno.json")
    own? = &(is_binary(&1) and File.exists?(Path.join(&1, "deno.json")))

    if File.regular?(file) and !options[:config] and
         not Enum.any?(List.wrap(options[:path]), own?),
       do: [config: file],
       else: []
  end

  defp existing(folders, name),
    do: folders |> Enum.map(&Path.expand(name, &1)) |> Enum.filter(&File.exists?/1)

  # An umbrella's applications, seen from its root or from one of them.
  defp own_applications do
    if List.keymember?(Application.started_applications(), :mix, 0) and Mix.Project.get() do
      apps = if Mix.Project.umbrella?(), do: Mix.Project.config()[:apps_path], else: ".."

      for {_, path} <- Mix.Project.deps_paths(), Path.dirname(path) == Path.expand(apps), do: path
    else
      []
    end
  end
end
