# Stands in for Jason, which the tests cannot depend on. It has what Beamlet relies on: the protocol
# with its fallback, `encode!/1`, and errors that show the value.

defprotocol Jason.Encoder do
  @fallback_to_any true
  def encode(value, options)
end

defimpl Jason.Encoder, for: Any do
  defmacro __deriving__(module, _, only: fields) do
    quote do
      defimpl Jason.Encoder, for: unquote(module) do
        def encode(struct, _), do: struct |> Map.take(unquote(fields)) |> Jason.encode!()
      end
    end
  end

  def encode(value, _), do: raise(Protocol.UndefinedError, protocol: @protocol, value: value)
end

defmodule Jason.EncodeError do
  defexception [:message]
end

defmodule Jason do
  def encode!(nil), do: "null"
  def encode!(value) when is_integer(value), do: to_string(value)

  def encode!(value) when is_binary(value) do
    if String.valid?(value),
      do: inspect(value),
      else: raise(Jason.EncodeError, "invalid byte in " <> inspect(value, binaries: :as_strings))
  end

  def encode!(value) when is_map(value) and not is_struct(value),
    do: "{" <> Enum.map_join(value, ",", fn {k, v} -> ~s("#{k}":) <> encode!(v) end) <> "}"

  def encode!(value), do: Jason.Encoder.encode(value, [])
end
