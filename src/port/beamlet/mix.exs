defmodule Beamlet.MixProject do
  use Mix.Project

  @version "0.1.0"

  def project do
    [
      app: :beamlet,
      version: @version,
      elixir: "~> 1.14",
      description: "Calls JavaScript and TypeScript from Elixir, on a supervised pool of Deno",
      consolidate_protocols: Mix.env() != :test,
      # Only the install task uses the first four, so a release need not hold them. The others are
      # used if the application has them.
      xref: [
        exclude: [:crypto, :httpc, :inets, :public_key, :otel_propagator_text_map, :telemetry]
      ],
      deps: [deno()],
      package: [
        licenses: ["MIT"],
        links: %{"Deno" => "https://deno.com"},
        files: ~w(mix.exs .formatter.exs lib)
      ]
    ]
  end

  def application, do: [extra_applications: [:logger]]

  # A Hex package can depend only on other Hex packages.
  defp deno do
    checkout? = File.regular?(Path.expand("../../../src/port/deno/mix.exs", __DIR__))

    if checkout? and List.first(System.argv()) not in ["hex.build", "hex.publish"],
      do: deno_of_parent() || {:deno, path: "../deno"},
      else: {:deno, "== #{@version}", hex: :beamlet_deno}
  end

  # Mix refuses two sources of one application, so a project that names its own :deno decides.
  # While Mix loads this file, the current project is the one that depends on it.
  defp deno_of_parent do
    case List.keyfind(Mix.Project.config()[:deps], :deno, 0) do
      {:deno, options} when is_list(options) ->
        parent = Path.dirname(Mix.Project.project_file())
        source = Keyword.drop(options, [:only, :override, :runtime, :optional, :targets])
        {:deno, Keyword.replace_lazy(source, :path, &Path.expand(&1, parent))}

      _ ->
        nil
    end
  end
end
