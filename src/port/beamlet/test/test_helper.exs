ExUnit.start(capture_log: true, assert_receive_timeout: 30_000, timeout: 120_000)

defmodule Beamlet.Case do
  @moduledoc false
  use ExUnit.CaseTemplate

  using do
    quote do: import(Beamlet.Case)
  end

  @doc "Starts a pool over the test modules, with time limits that a busy machine keeps."
  def start_pool(options \\ []) do
    defaults = [
      path: Path.expand("../../../../tests/elixir/js", __DIR__),
      pool_size: 1,
      timeout: 30_000,
      start_timeout: 60_000
    ]

    child = {Beamlet, Keyword.merge(defaults, options)}
    ExUnit.Callbacks.start_supervised!(child, id: make_ref())
  end

  @doc "A name under which JavaScript can send to this process."
  def inbox do
    name = :"inbox_#{System.unique_integer([:positive])}"
    Process.register(self(), name)
    name
  end
end
