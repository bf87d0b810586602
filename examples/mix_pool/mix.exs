# Calls TypeScript through a supervised pool of Deno instances. Run it in this folder:
#
#     mix run demo.exs
defmodule TextPool.MixProject do
  use Mix.Project

  def project do
    [
      app: :text_pool,
      version: "0.1.0",
      elixir: "~> 1.14",
      deps: [{:deno, path: "../../src/port/deno"}]
    ]
  end

  def application, do: [mod: {TextPool.Application, []}, extra_applications: [:logger]]
end
