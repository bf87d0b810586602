defmodule Beamlet.NodesTest do
  # nodes_test.ts runs this in the Mix package, on a BEAM that has a name and an EPMD of its own.
  use Beamlet.Case

  alias Beamlet.Error

  @main Path.expand("../../src/cli/main.ts", __DIR__)
  @modules Path.expand("js", __DIR__)
  # The node ends when its port closes, even if this BEAM is killed.
  @until_closed ~S|exec 3<&0; (read _ <&3; kill -9 $$) >/dev/null 2>&1 & exec "$@"|

  defp new_name, do: :"js#{System.unique_integer([:positive])}@127.0.0.1"

  defp serve(name, path, flags \\ []) do
    command = ["deno", "run", "-A", @main, "serve", path, "--name", "#{name}", "--workers", "1"]
    args = ["-c", @until_closed, "sh" | command ++ flags]

    port =
      Port.open({:spawn_executable, "/bin/sh"}, [
        :binary,
        :stderr_to_stdout,
        args: args,
        line: 1000
      ])

    assert_receive {^port, {:data, {:eol, "Serving" <> _}}}
    port
  end

  defp os_pid(pool), do: Beamlet.call!(pool, "sample", :pid)

  defp gated(pool) do
    inbox = with {_, []} <- Process.info(self(), :registered_name), do: {nil, inbox()}
    task = Task.async(fn -> Beamlet.call(pool, "sample", :gated, [elem(inbox, 1)]) end)
    assert_receive pid when is_integer(pid)
    {task, pid}
  end

  test "a pool starts before its nodes, fails over, and takes a node back" do
    [a, b] = [new_name(), new_name()]
    pool = start_pool(nodes: [a, b], max_concurrency: 1)

    eventually(fn ->
      assert {:error, %Error{code: :timeout} = error} =
               Beamlet.call(pool, "sample", :pid, [], timeout: 10)

      error.message =~ "cannot be reached"
    end)

    port = serve(a, @modules)
    {lost, first} = gated(pool)
    queued = Task.async(fn -> os_pid(pool) end)
    Port.close(port)
    assert {:error, %Error{code: :instance_down} = error} = Task.await(lost, :infinity)
    assert error.message =~ "#{a} was lost"
    serve(b, @modules)
    second = Task.await(queued, :infinity)
    assert {:error, error} = Beamlet.reload(pool)
    assert error.message =~ "#{a} cannot be reached"

    assert {_, ^second} = gated(pool)
    serve(a, @modules)
    assert os_pid(pool) not in [first, second]
  end

  test "every worker is used, eval needs its flag, and arguments have limits" do
    serve(node = new_name(), @modules, ~w(--workers 2))
    pool = start_pool(nodes: [node], max_concurrency: 1)
    gated(pool)
    assert {:error, %Error{code: :no_eval} = error} = Beamlet.eval(pool, "1")
    assert error.message =~ "--allow-eval"
    assert {:error, %Error{name: "TypeError"}} = Beamlet.call(pool, "../nodes_test", :f)
    many = List.duplicate(List.duplicate(0, 60_000), 280)

    for data <- [:json, :terms] do
      assert {:error, error} = Beamlet.call(pool, "sample", :pid, many, data: data)
      assert error.message =~ "elements"
    end
  end

  for isolation <- ~w(group process) do
    test "a #{isolation} that is stuck or over --max-heap is replaced" do
      serve(node = new_name(), @modules, ~w(--isolation #{unquote(isolation)} --max-heap 64M))
      pool = start_pool(nodes: [node], kill_timeout: 50)
      os_pid(pool)
      assert {:error, %Error{code: :instance_down} = error} = Beamlet.call(pool, "sample", :leak)
      assert error.message =~ "out of memory"
      stuck = os_pid(pool)

      assert {:error, %Error{code: :timeout}} =
               Beamlet.call(pool, "sample", :spin, [], timeout: 50)

      assert is_integer(os_pid(pool))

      if unquote(isolation == "process"),
        do: eventually(fn -> not File.exists?("/proc/#{stuck}") end)
    end
  end

  test "--watch and reload/1 bring edits to pools and to erpc, and calls under way finish" do
    root = temporary_folder()

    save(root, "main.js", """
    import { callErlang } from "#{Path.expand("../port/mod.ts", Path.dirname(@main))}";
    export * from "./n.js";
    export const apply = (...args) => callErlang(...args);
    export async function* twice() { yield 1; yield 2; }
    """)

    save(root, "n.js", "export const get = () => 1;")
    port = serve(node = new_name(), Path.join(root, "main.js"), ["--watch"])
    pool = start_pool(nodes: [node])
    assert Beamlet.call(pool, "main", :apply, ["erlang", "abs", [-1]]) == {:ok, 1}
    assert {:error, %Error{code: :no_module}} = Beamlet.call(pool, "n", :get)

    edit = fn
      1 ->
        save(root, "n.js", "export const get = () => 2, added = () => 3;")
        assert_receive {^port, {:data, {:eol, "Reloaded" <> _}}}
        eventually(fn -> Beamlet.call!(pool, "main", :get) == 2 end)

      2 ->
        :ok
    end

    assert Beamlet.stream(pool, "main", :twice) |> Stream.each(edit) |> Enum.to_list() == [1, 2]
    assert :erpc.call(node, :main, :added, []) == 3

    save(root, "n.js", "export const get = ;")
    assert_receive {^port, {:data, {_, "Cannot reload" <> _}}}
    assert {:error, error} = Beamlet.reload(pool)
    assert error.message =~ "n.js"
    assert :erpc.call(node, :main, :get, []) == 2

    save(root, "n.js", "export const get = () => 4;")
    assert Beamlet.reload(pool) == :ok
    assert Beamlet.call(pool, "main", :get) == {:ok, 4}
    assert :erpc.call(node, :main, :get, []) == 4
  end
end
