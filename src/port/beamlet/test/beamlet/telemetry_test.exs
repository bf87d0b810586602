defmodule Beamlet.TelemetryTest do
  # The other tests must run with no :telemetry.
  use Beamlet.Case, async: false

  setup_all do
    # As the real one does, it runs in the process that emits the event.
    defmodule :telemetry do
      def execute(event, measurements, metadata),
        do: send(self(), {event, measurements, metadata})
    end

    on_exit(fn -> :code.delete(:telemetry) end)
    %{pool: start_pool(kill_timeout: 30_000)}
  end

  test "a call is a span, which holds no argument or result", %{pool: pool} do
    Beamlet.call!(pool, "sample", :same, ["hunter2"])

    assert_received {[:beamlet, :call, :start], %{system_time: _, monotonic_time: began},
                     metadata}

    assert_received {[:beamlet, :call, :stop], %{monotonic_time: ended} = measured, ^metadata}
    assert measured.duration == ended - began
    assert %{pool: ^pool, module: "sample", function: "same"} = metadata
    assert is_reference(metadata.telemetry_span_context)
    refute inspect(metadata) =~ "hunter2"
  end

  test "any error ends the span with an exception", %{pool: pool} do
    for {pool, source, timeout} <- [
          {pool, "throw 1", 30_000},
          {pool, "new Promise(() => {})", 1},
          {Absent, "1", 1}
        ] do
      {:error, error} = Beamlet.eval(pool, source, %{}, timeout: timeout)
      assert_received {[:beamlet, :call, :start], _, %{module: nil, function: "eval"}}
      assert_received {[:beamlet, :call, :exception], %{duration: _}, metadata}
      assert %{kind: :error, reason: ^error, stacktrace: []} = metadata
      refute_received {[:beamlet, :call, :stop], _, _}
    end
  end

  test "a call that is refused in the caller begins no span", %{pool: pool} do
    assert_raise ArgumentError, fn -> Beamlet.call(pool, "sample", :same, [{}]) end
    refute_received {[:beamlet | _], _, _}
  end
end
