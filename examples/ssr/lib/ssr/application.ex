defmodule Ssr.Application do
  @moduledoc false
  use Application

  @impl true
  def start(_type, _args) do
    children = [{Beamlet, name: Ssr.JS, path: "assets", pool_size: 2, timeout: 30_000}]
    Supervisor.start_link(children, strategy: :one_for_one)
  end
end
