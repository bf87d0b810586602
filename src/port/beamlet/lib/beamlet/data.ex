defmodule Beamlet.Data do
  @moduledoc false
  # Encodes a call's arguments, in the caller. For `:json` they are first checked and reduced to what
  # JSON can hold, which service/json_reader.ts reads. No error here may show a value, since
  # arguments hold passwords and errors are logged.

  @compile {:no_warn_undefined, [JSON, JSON.Encoder, Jason, Jason.Encoder]}

  @spec encode([term()], :json | :terms) :: binary()
  def encode(args, data) when length(args) >= 0 do
    term = if data == :json, do: json(args), else: args
    :erlang.term_to_binary(term, minor_version: 2)
  end

  def encode(_, _), do: raise(ArgumentError, "the arguments must be a list")

  defp json(value) when is_atom(value) or is_number(value), do: value
  defp json(value) when is_binary(value), do: text(value)
  defp json(value) when is_list(value), do: list(value)
  defp json(value) when is_struct(value), do: struct_json(value)
  defp json(value) when is_map(value), do: map(value)
  defp json({:"$bytes", bytes}) when is_binary(bytes), do: {:bytes, bytes}
  defp json(value) when is_tuple(value), do: refuse("a tuple", "Use a list or a map, or")
  defp json(_), do: refuse("a pid, a reference, a function or a bitstring", "Use")

  defp list([]), do: []
  defp list([head | tail]), do: [json(head) | list(tail)]
  defp list(_), do: refuse("an improper list", "Use")

  # Most maps are rows that need no change, and to build one anew costs more than to check it.
  defp map(map) do
    pairs = :maps.to_list(map)
    if flat?(pairs), do: map, else: :maps.from_list(for {k, v} <- pairs, do: {key(k), json(v)})
  end

  defp flat?([]), do: true

  defp flat?([{key, value} | rest]),
    do: not is_float(key) and leaf?(key) and leaf?(value) and flat?(rest)

  defp leaf?(value) when is_binary(value), do: is_binary(:unicode.characters_to_binary(value))
  defp leaf?(value), do: is_atom(value) or is_number(value)

  # JSON and Jason both write a key with String.Chars, so rows can be grouped by their date.
  defp key(key) when is_atom(key) or is_integer(key), do: key
  defp key(key) when is_binary(key), do: text(key)

  defp key(key) do
    if (is_float(key) or is_struct(key)) and String.Chars.impl_for(key),
      do: text(to_string(key)),
      else: refuse("a key that is no string, atom, number or struct with String.Chars", "Use")
  end

  defp text(binary) do
    if leaf?(binary),
      do: binary,
      else: refuse("a binary that is not UTF-8", "Wrap it in Beamlet.bytes/1, or use")
  end

  defp struct_json(%module{} = struct) do
    case library_of(struct) do
      nil when module in [Date, Time, NaiveDateTime, DateTime] -> module.to_iso8601(struct)
      nil when module == Decimal -> to_string(struct)
      nil -> refuse_struct(module)
      library -> {:json, write(library, struct)}
    end
  end

  defp write(library, %module{} = struct) do
    if library == JSON, do: JSON.encode!(struct, &within_json/2), else: Jason.encode!(struct)
  rescue
    error ->
      case fault(error) do
        nil -> reraise error, __STACKTRACE__
        {what, advice} -> refuse("#{what} within the struct #{inspect(module)}", advice)
      end
  end

  # JSON lets each nested struct have its own library. Jason has no such hook.
  defp within_json(value, encoder) do
    with true <- is_struct(value) and library_of(value) != JSON,
         {:json, text} <- struct_json(value) do
      text
    else
      false -> JSON.protocol_encode(value, encoder)
      text -> JSON.protocol_encode(text, encoder)
    end
  end

  # These errors of the libraries show the value. Any other is from the struct's own encoder, and
  # says best what is wrong, as Ecto's does of an association that is not loaded.
  defp fault(%Protocol.UndefinedError{protocol: protocol, value: %module{}}),
    do:
      {"the struct #{inspect(module)}",
       "Implement #{inspect(protocol)} for #{inspect(module)}, or use"}

  defp fault(%Protocol.UndefinedError{}),
    do: {"a tuple or the like", "Leave that field out, or use"}

  defp fault(%ErlangError{original: reason})
       when reason == :unexpected_end or elem(reason, 0) == :invalid_byte,
       do: not_text()

  defp fault(error) when is_struct(error, Jason.EncodeError), do: not_text()
  defp fault(_), do: nil

  defp not_text, do: {"a binary that is not UTF-8", "Leave that field out, or use"}

  defp library_of(struct), do: Enum.find(libraries(), &implements?(&1, struct))

  # If a struct implements both, it gets the one that the application has chosen for Phoenix.
  defp libraries do
    if Application.get_env(:phoenix, :json_library) == Jason,
      do: [Jason, JSON],
      else: [JSON, Jason]
  end

  defp implements?(library, struct) do
    protocol = encoder_of(library)

    loaded?(protocol) and
      protocol.impl_for(struct) not in [nil, Jason.Encoder.Any, JSON.Encoder.Any]
  end

  defp encoder_of(JSON), do: JSON.Encoder
  defp encoder_of(Jason), do: Jason.Encoder

  # To look for a module that is not there searches the whole code path, so it is done once.
  defp loaded?(module) do
    key = {__MODULE__, module}

    with false <- :erlang.module_loaded(module),
         :unknown <- :persistent_term.get(key, :unknown) do
      tap(Code.ensure_loaded?(module), &:persistent_term.put(key, &1))
    end
  end

  defp refuse_struct(module) do
    refuse(
      "the struct #{inspect(module)}",
      "It implements neither JSON.Encoder nor Jason.Encoder. " <>
        "Add @derive {JSON.Encoder, only: [...]} or the same for Jason, pass a map, or use"
    )
  end

  defp refuse(what, advice) do
    raise ArgumentError, "cannot send #{what} to JavaScript. #{advice} the option data: :terms"
  end
end
