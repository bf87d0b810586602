defmodule Beamlet.BoundsTest do
  use Beamlet.Case, async: true

  test "a missing permission names the option that grants it" do
    source = ~s|Deno.env.get("GREETING")|
    assert {:error, error} = Beamlet.eval(start_pool(), source)
    assert error.name == "NotCapable"
    assert error.message =~ ~s|add `permissions: [env: ["GREETING"]]`|

    pool = start_pool(permissions: [env: ["GREETING"]], env: %{"GREETING" => "hi"})
    assert Beamlet.eval!(pool, source) == "hi"
    assert {:error, error} = Beamlet.eval(pool, "Deno.env.toObject()")
    assert error.message =~ "add `permissions: [env: true]`"
  end

  test ":max_heap counts the buffers that are kept, and not garbage" do
    pool = start_pool(max_heap: 64 * 1024 * 1024)
    assert Beamlet.eval!(pool, "for (let i = 0; i < 50; i++) new Uint8Array(1e7); 1") == 1

    assert {:error, error} =
             Beamlet.eval(pool, "Array.from({ length: 50 }, () => new Uint8Array(1e7)).length")

    assert error.code == :instance_down
    assert error.message =~ "outgrew :max_heap"
    assert Beamlet.eval!(pool, "1") == 1
  end
end
