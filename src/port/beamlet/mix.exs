defmodule Beamlet.MixProject do
  use Mix.Project

  def project do
    [
      app: :beamlet,
      version: "0.1.0",
      elixir: "~> 1.14",
      consolidate_protocols: Mix.env() != :test,
      deps: [{:deno, path: "../deno"}]
    ]
  end

  def application, do: [extra_applications: [:logger]]
end
