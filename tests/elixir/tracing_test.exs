defmodule Beamlet.TracingTest do
  # It runs in the Mix package, on a port and on nodes, with the receiver of tests/otel/collector.ts.
  use Beamlet.Case, async: false

  @parent "00f067aa0ba902b7"

  setup_all do
    # As the real one does, it reads the context of the process that calls it.
    defmodule :otel_propagator_text_map do
      def inject([]), do: Process.get(:headers, [])
    end

    on_exit(fn -> :code.delete(:otel_propagator_text_map) end)
    %{pool: start_pool(env: [{"OTEL_DENO", "true"}])}
  end

  defp new_trace do
    id = 16 |> :rand.bytes() |> Base.encode16(case: :lower)
    {id, "00-#{id}-#{@parent}-01"}
  end

  defp outline(id) do
    %{port: port} = URI.parse(System.fetch_env!("OTEL_EXPORTER_OTLP_ENDPOINT"))
    {:ok, socket} = :gen_tcp.connect({127, 0, 0, 1}, port, [:binary, active: false])
    :ok = :gen_tcp.send(socket, "GET /#{id} HTTP/1.0\r\n\r\n")

    Stream.repeatedly(fn -> :gen_tcp.recv(socket, 0) end)
    |> Enum.take_while(&match?({:ok, _}, &1))
    |> Enum.map_join(&elem(&1, 1))
    |> String.split("\r\n\r\n")
    |> List.last()
    |> String.split("\n", trim: true)
  end

  defp assert_trace(id, lines) do
    eventually(fn -> length(outline(id)) >= length(lines) end)
    assert outline(id) == lines
  end

  test "a call continues the trace of its option, or else of its caller", %{pool: pool} do
    [{given, option}, {current, header}] = [new_trace(), new_trace()]
    Process.put(:headers, [{"traceparent", header}])
    assert Beamlet.call!(pool, "traced", :mark, [], traceparent: option) == given
    assert Beamlet.call!(pool, "traced", :mark, [], traceparent: nil) == current

    for id <- [given, current],
        do: assert_trace(id, ["#{@parent} > server traced/mark", "  internal mark"])
  end

  test "with no parent or a malformed one, a call begins a trace", %{pool: pool} do
    for options <- [[], [traceparent: <<255, "junk">>]] do
      id = Beamlet.call!(pool, "traced", :mark, [], options)
      assert_trace(id, ["server traced/mark", "  internal mark"])
    end

    assert_raise ArgumentError, ~r/:traceparent must be a string or nil, not 1/, fn ->
      Beamlet.call(pool, "traced", :mark, [], traceparent: 1)
    end
  end

  test "a stream is one span", %{pool: pool} do
    {id, header} = new_trace()

    assert Enum.to_list(Beamlet.stream(pool, "traced", :marks, [], traceparent: header)) == [
             id,
             id
           ]

    assert_trace(id, ["#{@parent} > server traced/marks", "  internal mark", "  internal mark"])
  end

  test "an error marks the span, and an eval's source is not its name", %{pool: pool} do
    {id, header} = new_trace()
    {:error, _} = Beamlet.call(pool, "traced", :fail, ["hunter2"], traceparent: header)
    {:error, _} = Beamlet.call(pool, "traced", :absent, [], traceparent: header)
    {:ok, _} = Beamlet.eval(pool, "'hunter2'", %{}, traceparent: header)
    names = ["eval", "traced/absent !no_function", "traced/fail !RangeError"]
    assert_trace(id, Enum.map(names, &"#{@parent} > server #{&1}"))
  end
end
