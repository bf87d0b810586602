# Renders React components from Elixir. In this folder:
#
#     npm install --prefix assets
#     mix run -e 'IO.puts(Ssr.render("Ada"))'
#     mix run -e 'Ssr.Server.serve(4000)'      # then: curl -N http://127.0.0.1:4000/Ada
#     MIX_ENV=prod mix release
defmodule Ssr.MixProject do
  use Mix.Project

  def project do
    [
      app: :ssr,
      version: "0.1.0",
      elixir: "~> 1.14",
      deps: [{:beamlet, path: "../../src/port/beamlet"}],
      releases: [ssr: [steps: [:assemble, &Beamlet.Release.pack/1]]]
    ]
  end

  def application, do: [mod: {Ssr.Application, []}, extra_applications: [:logger]]
end
