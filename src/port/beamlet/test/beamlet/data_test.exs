defmodule Beamlet.DataTest do
  use Beamlet.Case, async: true

  defmodule Secret do
    defstruct [:password_hash]
  end

  setup_all do
    %{pool: start_pool()}
  end

  defp json(pool, value), do: Beamlet.call!(pool, "sample", :json, [value])

  test "arguments arrive as JSON would carry them", %{pool: pool} do
    value = [nil, true, :é, "é", -1, 1.0, 2.5, 3_000_000_000, ~c"ab", [], %{1 => 2}, %{nil: %{}}]

    assert json(pool, value) ==
             ~s([null,true,"é","é",-1,1,2.5,3000000000,[97,98],[],{"1":2},{"nil":{}}])

    assert json(pool, %{"__proto__" => %{a: 1}}) == ~s({"__proto__":{"a":1}})

    assert json(pool, [~D[2024-02-29], ~U[2024-02-29 01:02:03Z]]) ==
             ~s(["2024-02-29","2024-02-29T01:02:03Z"])

    long = String.duplicate("é", 200_000)
    assert Beamlet.call!(pool, "sample", :same, [["\uFEFF", long]]) == ["\uFEFF", long]
  end

  test "keys stay apart, however many and alike they are", %{pool: pool} do
    keys = ["", "é", "Ã©", "nil", String.duplicate("k", 65) | Enum.map(1..3000, &"k#{&1}")]
    rows = [Map.new(keys, &{&1, &1}) | Enum.map(keys, &%{&1 => 1})]
    assert Beamlet.call!(pool, "sample", :same, [rows]) == rows
    assert json(pool, %{1.0 => 1}) == ~s({"1.0":1})
  end

  test "big integers and bytes stay whole", %{pool: pool} do
    assert json(pool, 2 ** 70) == ~s("#{2 ** 70}n")
    value = %{"n" => -(2 ** 70), "b" => [Beamlet.bytes([255, <<0>>])]}
    assert Beamlet.call!(pool, "sample", :same, [value]) == %{value | "b" => [<<255, 0>>]}
  end

  test "what JSON cannot hold raises in the caller, and is not shown", %{pool: pool} do
    for {value, why} <- [
          {%Secret{password_hash: "hunter2"}, "struct Beamlet.DataTest.Secret"},
          {[key: "hunter2"], "a tuple"},
          {<<"hunter2", 255>>, "Beamlet.bytes/1"},
          {%{name: <<"hunter2", 255>>}, "not UTF-8"},
          {%{<<"hunter2", 255>> => 1}, "not UTF-8"},
          {[self()], "a pid"},
          {["hunter2" | 1], "improper"},
          {%{["hunter2"] => 1}, "a key"}
        ] do
      report =
        try do
          json(pool, %{nested: [value]})
        rescue
          error in ArgumentError -> Exception.format(:error, error, __STACKTRACE__)
        end

      assert report =~ why
      refute report =~ "hunter2"
    end
  end

  test "results come as JSON would carry them", %{pool: pool} do
    source = """
    { gone: undefined, fun() {}, list: [undefined, NaN, -0, 1e20, 1e21], at: new Date(0),
      own: { toJSON: (key) => key }, text: "\\ud800", buffer: Uint8Array.of(1).buffer }
    """

    assert Beamlet.eval!(pool, source) === %{
             "list" => [nil, nil, 0, 10 ** 20, 1.0e21],
             "at" => "1970-01-01T00:00:00.000Z",
             "own" => "own",
             "text" => "\uFFFD",
             "buffer" => <<1>>
           }

    assert Beamlet.eval!(pool, "undefined") == nil
    assert {:error, %{name: "TypeError"}} = Beamlet.eval(pool, "const a = []; a.push(a); a")
  end

  test "data: :terms gives exact terms", %{pool: pool} do
    value = {self(), :a, 1.0, <<255>>, %Secret{}, [1 | 2]}
    assert Beamlet.call!(pool, "sample", :same, [value], data: :terms) === value
    assert Beamlet.eval!(start_pool(data: :terms), "value", value: value) === value
  end

  test "schemas check the arguments either way", %{pool: pool} do
    for data <- [:json, :terms] do
      assert Beamlet.call(pool, "sample", :double, [2], data: data) == {:ok, 4}

      assert {:error, %{name: "SchemaError", code: :bad_argument} = error} =
               Beamlet.call(pool, "sample", :double, ["hunter2"], data: data)

      assert error.message =~ "Argument 1"
      refute inspect(error) =~ "hunter2"
    end
  end
end
