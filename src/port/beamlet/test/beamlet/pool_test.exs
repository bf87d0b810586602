defmodule Beamlet.PoolTest do
  use Beamlet.Case, async: true

  import ExUnit.CaptureLog

  alias Beamlet.Error

  defp os_pid(pool), do: Beamlet.call!(pool, "sample", :pid)

  defp async(pool, function, args),
    do: Task.async(fn -> Beamlet.call(pool, "sample", function, args) end)

  test "the least busy instance takes a call" do
    pool = start_pool(pool_size: 2)
    async(pool, :gated, [inbox()])
    assert_receive busy
    assert busy not in for(_ <- 1..10, do: os_pid(pool))
  end

  test "the queue is bounded, and a call times out in it" do
    pool = start_pool(max_concurrency: 1, max_queued: 1)
    async(pool, :gated, [inbox()])
    assert_receive _
    assert {:error, %Error{code: :timeout} = error} = Beamlet.eval(pool, "1", %{}, timeout: 10)
    assert error.message =~ "did not start"
    tasks = [async(pool, :pid, []), async(pool, :pid, [])]
    assert_receive {ref, {:error, %Error{code: :overload, name: "OverloadError"}}}
    assert ref in Enum.map(tasks, & &1.ref)
  end

  test "a timeout and a caller's death abort the signal, and the instance stays" do
    pool = start_pool(kill_timeout: 30_000)
    before = os_pid(pool)
    inbox = inbox()

    assert {:error, %Error{code: :timeout}} =
             Beamlet.call(pool, "sample", :wait, [inbox], timeout: 50)

    assert_receive "waiting"
    assert_receive "The call was abandoned: it has timed out"
    caller = spawn(fn -> Beamlet.call(pool, "sample", :wait, [inbox]) end)
    assert_receive "waiting"
    Process.exit(caller, :kill)
    assert_receive "The call was abandoned: its caller has gone"
    assert os_pid(pool) == before
  end

  test "an instance that is stuck is replaced, and the next call waits for the new one" do
    pool = start_pool(kill_timeout: 50)
    before = os_pid(pool)
    assert {:error, %Error{code: :timeout}} = Beamlet.call(pool, "sample", :spin, [], timeout: 50)
    assert os_pid(pool) != before
  end

  test "an instance that reads a call only after its timeout is seen to be stuck too" do
    pool = start_pool(kill_timeout: 300)
    before = os_pid(pool)
    :os.cmd(~c"kill -STOP #{before}")
    assert {:error, %Error{code: :timeout}} = Beamlet.call(pool, "sample", :spin, [], timeout: 1)
    :os.cmd(~c"kill -CONT #{before}")
    assert os_pid(pool) != before
  end

  test "a call that times out behind a long one does not kill it" do
    pool = start_pool(kill_timeout: 10)
    long = async(pool, :block, [inbox(), 1000])
    assert_receive "blocking"
    Beamlet.eval(pool, "1", %{}, timeout: 10)
    assert Task.await(long, :infinity) == {:ok, "timed-out"}
  end

  test "an instance is replaced at :max_calls" do
    pool = start_pool(max_calls: 2)
    assert [a, a, b, b] = for(_ <- 1..4, do: os_pid(pool))
    assert a != b
  end

  test "an instance is replaced past :max_heap" do
    pool = start_pool(max_heap: 64 * 1024 * 1024)
    assert {:error, %Error{code: :instance_down}} = Beamlet.call(pool, "sample", :leak)
    assert is_integer(os_pid(pool))
  end

  test "a crash loop leaves the pool running, and logs no argument" do
    pool = start_pool()

    log =
      capture_log(fn ->
        for _ <- 1..5 do
          assert {:error, error} = Beamlet.call(pool, "sample", :exit, ["hunter2"])
          assert %Error{code: :instance_down} = error
          assert error.message =~ "status 3"
        end

        assert is_integer(os_pid(pool))
      end)

    assert log =~ "is replaced"
    refute log =~ ~r/hunter2|104, ?117, ?110/
  end

  test "a reload lets the calls under way finish" do
    pool = start_pool()
    before = os_pid(pool)
    under_way = async(pool, :block, [inbox(), 300])
    assert_receive "blocking"
    assert Beamlet.reload(pool) == :ok
    assert os_pid(pool) != before
    assert Task.await(under_way, :infinity) == {:ok, "timed-out"}
  end

  test "a pool that cannot start says why" do
    Process.flag(:trap_exit, true)
    assert {:error, %Error{code: :start_failed} = error} = Beamlet.start_link(path: "absent")
    assert error.message =~ "absent is no folder"
  end
end
