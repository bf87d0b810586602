# With this file, Mix builds the application without rebar3.
defmodule Deno.MixProject do
  use Mix.Project

  def project, do: [app: :deno, version: "0.1.0", language: :erlang]

  def application, do: []
end
