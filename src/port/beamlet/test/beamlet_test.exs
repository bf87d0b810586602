defmodule BeamletTest do
  use Beamlet.Case, async: true

  import ExUnit.CaptureLog

  alias Beamlet.Error

  setup_all do
    %{pool: start_pool(name: MyApp.JS)}
  end

  doctest Beamlet

  describe "names" do
    test "a function of an exported class is called on it", %{pool: pool} do
      assert Beamlet.call(pool, :sample, "Shop.total", [21]) == {:ok, 42}
    end

    test "only own properties are followed", %{pool: pool} do
      for name <- ~w(toString Shop.constructor Shop.prototype.method same.call Shop.rate) do
        assert {:error, %Error{code: :no_function} = error} = Beamlet.call(pool, "sample", name)
        assert error.message =~ name
      end
    end

    test "a missing module is named", %{pool: pool} do
      assert {:error, %Error{code: :no_module} = error} = Beamlet.call(pool, "absent", :f)
      assert error.message =~ "absent"
      assert {:error, %Error{code: :no_module}} = Beamlet.call(pool, "../js/text", :shout)
    end
  end

  describe "errors" do
    test "have JavaScript's fields and the user's frames", %{pool: pool} do
      assert {:error, error} = Beamlet.call(pool, "sample", :fail)
      assert %Error{name: "TypeError", message: "it failed", code: "E_MINE"} = error
      assert %Error{name: "RangeError", message: "the cause"} = error.cause
      assert error.stack =~ ~r/\A +at .*fail .*sample.ts:\d+:\d+\)\z/
    end

    test "are raised readably", %{pool: pool} do
      assert_raise Error,
                   ~r/^TypeError: it failed\n +at .*\nCaused by RangeError: the cause/,
                   fn ->
                     Beamlet.call!(pool, "sample", :fail)
                   end
    end

    test "carry a thrown value that is no Error", %{pool: pool} do
      assert {:error, %Error{cause: %{"status" => 404}}} =
               Beamlet.eval(pool, "throw {status: 404}")
    end

    test "a stray rejection fails its own call and no other", %{pool: pool} do
      inbox = inbox()
      other = Task.async(fn -> Beamlet.call(pool, "sample", :gated, [inbox]) end)
      assert_receive os_pid when is_integer(os_pid)
      assert {:error, %Error{message: "a stray one"}} = Beamlet.call(pool, "sample", :stray)
      assert {:ok, nil} = Beamlet.call(pool, "sample", :late)
      Beamlet.eval!(pool, "new Promise((resolve) => setTimeout(resolve, 5))")
      Beamlet.call!(pool, "sample", :release, [1])
      assert Task.await(other, :infinity) == {:ok, 1}
    end

    test "a pool that does not run is one" do
      assert {:error, %Error{code: :no_pool}} = Beamlet.call(Absent, "text", :shout, ["secret"])
      assert {:error, %Error{code: :no_pool}} = Beamlet.reload(Absent)
    end

    test "a server that is no pool is refused" do
      other =
        spawn_link(fn ->
          receive do: ({:"$gen_call", from, _} -> GenServer.reply(from, {:error, :unknown}))
        end)

      assert_raise ArgumentError, ~r/is not a pool/, fn -> Beamlet.call(other, "text", :shout) end
    end

    test "a bad option is named", %{pool: pool} do
      assert_raise ArgumentError, ~r/unknown option :timeuot/, fn ->
        Beamlet.eval(pool, "1", %{}, timeuot: 1)
      end

      assert_raise ArgumentError, ~r/:pool_size must be/, fn ->
        Beamlet.start_link(pool_size: 0)
      end

      for {key, value} <- [
            path: 3,
            cd: 3,
            max_heap: 256,
            permissions: [:nett],
            env: [A: "secret"]
          ] do
        error = assert_raise ArgumentError, fn -> Beamlet.start_link([{key, value}]) end
        assert error.message =~ "the option #{inspect(key)} must be"
        refute error.message =~ "secret"
      end
    end
  end

  describe "eval" do
    test "takes values as data", %{pool: pool} do
      text = ~S|"); throw 1; (`${1}`|
      assert Beamlet.eval!(pool, "text", text: text) == text
      assert {:error, %Error{code: :bad_name}} = Beamlet.eval(pool, "1", %{"a = f()" => 1})
    end

    test "takes an expression, statements or a function's body", %{pool: pool} do
      assert Beamlet.eval!(pool, "{a: await n} // one", n: 1) == %{"a" => 1}
      assert Beamlet.eval!(pool, "const m = n + 1; m * 2", n: 1) == 4
      assert Beamlet.eval!(pool, "const m = await n; return m", n: 1) == 1
      assert {:error, %Error{name: "SyntaxError"}} = Beamlet.eval(pool, "1 +")
    end
  end

  describe "streams" do
    test "are lazy, and halting one runs its finally", %{pool: pool} do
      stream = Beamlet.stream(pool, "sample", :count, [inbox()])
      assert Enum.take(stream, 2) == [1, 2]
      assert Process.info(self(), :messages) == {:messages, [1, 2, "finally"]}
    end

    test "take a ReadableStream, and cancel it", %{pool: pool} do
      stream = Beamlet.stream(pool, "sample", :chunks, [inbox()])
      assert Enum.take(stream, 2) == [<<255, 0>>, <<255, 0>>]
      assert_received "cancelled"
    end

    test "end, and can be run again", %{pool: pool} do
      stream = Beamlet.stream(pool, "text", :words, ["a b"])
      assert Enum.concat(stream, stream) == ~w(a b a b)
    end

    test "raise what the generator throws", %{pool: pool} do
      stream = Beamlet.stream(pool, "sample", :count, [inbox(), 3])
      assert_raise Error, ~r/no more/, fn -> Enum.to_list(stream) end
    end

    test "are closed when their consumer exits", %{pool: pool} do
      stream = Beamlet.stream(pool, "sample", :count, [inbox()])
      spawn(fn -> Enum.each(stream, fn _ -> Process.exit(self(), :kill) end) end)
      assert_receive "finally"
    end

    test "time out on an item" do
      pool = start_pool(kill_timeout: 30_000)
      stream = Beamlet.stream(pool, "sample", :stall, [], timeout: 200)
      assert_raise Error, ~r/^TimeoutError/, fn -> Enum.to_list(stream) end
    end

    test "are told from calls", %{pool: pool} do
      assert {:error, %Error{code: :is_stream}} = Beamlet.call(pool, "text", :words, ["a"])
      stream = Beamlet.stream(pool, "text", :shout, ["a"])
      assert_raise Error, ~r/must give a generator/, fn -> Enum.to_list(stream) end
    end
  end

  test "an uncaught error is logged with its kind and crash_reason", %{pool: pool} do
    test = self()

    forward = fn
      %{meta: %{kind: :crash, error: "RangeError: late"} = meta}, _ ->
        send(test, {:logged, meta})
        :stop

      _, _ ->
        :ignore
    end

    :ok = :logger.add_primary_filter(:uncaught, {forward, []})
    on_exit(fn -> :logger.remove_primary_filter(:uncaught) end)
    Beamlet.eval!(pool, ~S|setTimeout(() => { throw new RangeError("late") }, 1); 1|)
    assert_receive {:logged, %{crash_reason: {{:js_error, "RangeError", "late"}, _}}}
  end

  test "console goes to Logger, with its level and the caller's metadata", %{pool: pool} do
    Logger.metadata(request_id: "r1")

    source =
      ~S|await 1; console.debug("d"); console.log("%s", "i", [1]); console.warn("w"); console.error("e")|

    log =
      capture_log([format: "$level $metadata$message;", metadata: [:request_id]], fn ->
        Beamlet.eval!(pool, source)
      end)

    for line <- [
          "debug request_id=r1 d;",
          "info request_id=r1 i [ 1 ];",
          "warning request_id=r1 w;",
          "error request_id=r1 e;"
        ] do
      assert log =~ line
    end
  end
end
