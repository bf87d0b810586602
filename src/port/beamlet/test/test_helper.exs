# Async tests run while later test files load, so a protocol that one of those defined would be seen
# half made. The runs against a node go without Jason, as an application may.
unless System.get_env("BEAMLET_NODE") || Code.ensure_loaded?(Jason),
  do: Code.require_file("jason_helper.exs", __DIR__)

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
      # tests/elixir/nodes_test.ts runs the same tests against a node that serves that folder.
      nodes: if(node = System.get_env("BEAMLET_NODE"), do: [String.to_atom(node)]),
      timeout: 30_000,
      start_timeout: 60_000
    ]

    child = {Beamlet, Keyword.merge(defaults, options)}
    ExUnit.Callbacks.start_supervised!(child, id: make_ref())
  end

  @doc "An empty folder, which is removed after the test."
  def temporary_folder do
    name = "beamlet_#{System.pid()}_#{System.unique_integer([:positive])}"
    folder = Path.join(System.tmp_dir!(), name)
    File.mkdir_p!(folder)
    ExUnit.Callbacks.on_exit(fn -> File.rm_rf!(folder) end)
    folder
  end

  @doc "Writes a file as many editors do: under another name, which is then changed."
  def save(folder, name, text) do
    path = Path.join(folder, name)
    File.mkdir_p!(Path.dirname(path))
    File.write!(path <> "~", text)
    File.rename!(path <> "~", path)
  end

  @doc "Waits for what sends no event. The test's own time limit ends the wait."
  def eventually(holds?) do
    holds?.() || (Process.sleep(20) && eventually(holds?))
  end

  @doc "A name under which JavaScript can send to this process."
  def inbox do
    name = :"inbox_#{System.unique_integer([:positive])}"
    Process.register(self(), name)
    name
  end
end
