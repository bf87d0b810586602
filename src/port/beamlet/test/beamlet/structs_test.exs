defmodule Beamlet.StructsTest do
  # One test sets Phoenix's configuration.
  use Beamlet.Case, async: false

  defmodule Secret do
    defstruct [:password_hash]
  end

  defmodule ByJason do
    @derive {Jason.Encoder, only: [:value]}
    defstruct [:value, password_hash: "hunter2"]
  end

  defmodule NotLoaded do
    defstruct []

    defimpl Jason.Encoder do
      def encode(_, _), do: raise("preload it")
    end
  end

  # What is defined within an `if` has its alias only there.
  alias __MODULE__.{ByBoth, ByJSON}, warn: false

  # Elixir has JSON since 1.18.
  @json? Code.ensure_loaded?(JSON)

  if @json? do
    defmodule __MODULE__.ByJSON do
      @derive {JSON.Encoder, only: [:value]}
      defstruct [:value, password_hash: "hunter2"]
    end

    defmodule __MODULE__.ByBoth do
      @derive {JSON.Encoder, only: [:json]}
      @derive {Jason.Encoder, only: [:jason]}
      defstruct json: 1, jason: 2
    end
  end

  setup_all do
    %{pool: start_pool()}
  end

  defp same(pool, value), do: Beamlet.call!(pool, "sample", :same, [value])

  defp wrap(module, value), do: struct(module, value: value)

  defp refusal(pool, value) do
    flunk("it arrived as #{inspect(same(pool, value))}")
  rescue
    error in ArgumentError ->
      tap(Exception.format(:error, error, __STACKTRACE__), &refute(&1 =~ "hunter2"))
  end

  for module <- [ByJason] ++ if(@json?, do: [ByJSON], else: []) do
    describe inspect(module) do
      @describetag struct: module

      test "sends only its derived fields, at any depth", %{pool: pool, struct: module} do
        value = %{users: [wrap(module, %{friend: wrap(module, "é")})]}
        assert same(pool, value) == %{"users" => [%{"value" => %{"friend" => %{"value" => "é"}}}]}
      end

      test "keeps its big integers whole", %{pool: pool, struct: module} do
        for value <- [2 ** 53 - 1, 2 ** 53 + 1, -(10 ** 400), "12345678901234567890"] do
          assert same(pool, wrap(module, value)) === %{"value" => value}
        end
      end

      test "names what it holds that cannot be sent", %{pool: pool, struct: module} do
        secret = %Secret{password_hash: "hunter2"}
        assert refusal(pool, wrap(module, secret)) =~ "Beamlet.StructsTest.Secret"
        assert refusal(pool, wrap(module, {"hunter2"})) =~ "a tuple"

        for bytes <- [<<"hunter2", 255, 0>>, <<"hunter2", 195>>] do
          assert refusal(pool, wrap(module, bytes)) =~ "not UTF-8"
        end
      end

      test "raises the error of an encoder as it is", %{pool: pool, struct: module} do
        assert_raise RuntimeError, "preload it", fn -> same(pool, wrap(module, %NotLoaded{})) end
      end
    end
  end

  test "a date or a float can be a key", %{pool: pool} do
    assert same(pool, %{~D[2024-02-29] => 1, 1.0 => 2}) == %{"2024-02-29" => 1, "1.0" => 2}
    assert refusal(pool, %{%Secret{password_hash: "hunter2"} => 1}) =~ "a key"
  end

  if @json? do
    test "a struct of JSON's can hold one of Jason's", %{pool: pool} do
      assert same(pool, %ByJSON{value: %ByJason{value: 1}}) == %{"value" => %{"value" => 1}}

      assert refusal(pool, %ByJason{value: %ByJSON{}}) =~
               "Implement Jason.Encoder for Beamlet.StructsTest.ByJSON"
    end

    test "a struct with both encoders gets Phoenix's", %{pool: pool} do
      assert same(pool, %ByBoth{}) == %{"json" => 1}
      on_exit(fn -> Application.delete_env(:phoenix, :json_library) end)
      Application.put_env(:phoenix, :json_library, Jason)
      assert same(pool, %ByBoth{}) == %{"jason" => 2}
    end
  end
end
