defmodule Beamlet.ReloadTest do
  use Beamlet.Case, async: true

  import ExUnit.CaptureLog

  alias Beamlet.Error

  setup do
    root = temporary_folder()
    save(root, "js/main.js", ~s(import { n } from "../lib/n.js"; export const get = \(\) => n;))
    save(root, "lib/n.js", "export const n = 1;")
    %{root: root, options: [path: Path.join(root, "js"), permissions: [read: [root]]]}
  end

  defp get(pool), do: Beamlet.call(pool, "main", :get)

  test "a syntax error is returned, logged once, and cured", %{root: root, options: options} do
    pool = start_pool([pool_size: 2] ++ options)
    assert get(pool) == {:ok, 1}
    save(root, "lib/n.js", "export const n = ;")

    log =
      capture_log(fn ->
        assert {:error, %Error{name: "SyntaxError"} = error} = Beamlet.reload(pool)
        assert Exception.message(error) =~ "n.js"
      end)

    assert [_, _] = String.split(log, "#{inspect(pool)} cannot load main")
    save(root, "lib/n.js", "export const n = 2;")
    assert Beamlet.reload(pool) == :ok
    assert get(pool) == {:ok, 2}
  end

  test "a new instance loads the modules in use before any call", %{root: root, options: options} do
    source = ~s[import { send } from "@beamlet/node/port"; send("#{inbox()}", "loaded");]
    save(root, "js/main.js", source <> "export const get = () => 1;")
    pool = start_pool(options)
    assert get(pool) == {:ok, 1}
    assert_received "loaded"
    assert Beamlet.reload(pool) == :ok
    assert_received "loaded"
  end

  test "a module that ends its instance leaves the others in use", %{root: root, options: options} do
    pool = start_pool(options)
    assert get(pool) == {:ok, 1}
    save(root, "lib/n.js", "export const n = Deno.exit(3);")
    assert {:error, error} = Beamlet.reload(pool)
    assert error.message =~ "status 3"
    assert Beamlet.eval(pool, "1") == {:ok, 1}
  end

  test "watch: true follows edits of an imported file", %{root: root, options: options} do
    pool = start_pool([watch: true] ++ options)
    assert get(pool) == {:ok, 1}
    File.write!(Path.join(root, "lib/n.js"), "export const n = 2;")
    eventually(fn -> get(pool) == {:ok, 2} end)
    save(root, "lib/n.js", "export const n = ;")
    eventually(fn -> match?({:error, _}, get(pool)) end)
    save(root, "lib/n.js", "export const n = 3;")
    eventually(fn -> get(pool) == {:ok, 3} end)
  end

  test "the watcher leaves out node_modules", %{root: root, options: options} do
    save(root, "js/node_modules/big/index.js", "")
    watcher = Beamlet.Pool.Watcher.start_link(options)
    :erlang.trace_pattern({File, :stat, 2}, true)
    on_exit(fn -> :erlang.trace_pattern({File, :stat, 2}, false) end)
    :erlang.trace(watcher, true, [:call])

    paths =
      for _ <- 1..6 do
        assert_receive {:trace, _, :call, {File, :stat, [path, _]}}
        Path.relative_to(path, root)
      end

    assert paths |> Enum.uniq() |> Enum.sort() == ["js/main.js", "lib/n.js"]
  end
end
