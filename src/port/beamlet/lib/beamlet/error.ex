defmodule Beamlet.Error do
  @moduledoc """
  Why a call failed.

    * `:name` and `:message` are those of JavaScript's error, such as `"TypeError"`.
    * `:code` is that error's `code`, such as `"ENOENT"`, or `nil`. It is an atom if Beamlet itself
      failed the call.
    * `:cause` is its `cause`: another `Beamlet.Error`, or data. If what was thrown is no `Error`, it
      is that value.
    * `:stack` has the frames of your code and its libraries, one on each line, or is `nil`.

  | Code | Meaning |
  | --- | --- |
  | `:timeout` | No answer came in time. The function may have run |
  | `:overload` | The queue is full. The function has not run |
  | `:no_pool` | The pool is not running, or stopped during the call or the reload |
  | `:instance_down` | The instance that had the call exited or was killed. The function may have run |
  | `:no_module`, `:no_function` | There is no such module, or it has no such function |
  | `:is_stream`, `:not_stream` | `Beamlet.call/5` got a stream, or `Beamlet.stream/5` got none |
  | `:bad_argument` | An argument does not fit the schema of a `typed` function, which has not run |
  | `:bad_name` | A value of `Beamlet.eval/4` has a name that no variable can have |
  | `:no_eval` | The node was not started with `--allow-eval` |
  | `:start_failed` | Deno could not be started, or a reload could not reach a node |
  """

  defexception name: "Error", message: "", code: nil, cause: nil, stack: nil

  @type t :: %__MODULE__{
          name: String.t(),
          message: String.t(),
          code: term(),
          cause: t() | term(),
          stack: String.t() | nil
        }

  @impl true
  def message(%__MODULE__{} = error) do
    cause =
      with %__MODULE__{} <- error.cause,
           do: "Caused by " <> message(error.cause),
           else: (_ -> nil)

    ["#{error.name}: #{error.message}", error.stack, cause]
    |> Enum.reject(&is_nil/1)
    |> Enum.join("\n")
  end

  @doc false
  @spec new(atom(), String.t()) :: t()
  def new(code, message) do
    name = %{timeout: "TimeoutError", overload: "OverloadError"}[code] || "PoolError"
    %__MODULE__{name: name, code: code, message: message}
  end

  @doc false
  @spec from_js(tuple()) :: t()
  def from_js({name, message, code, cause, stack}) do
    cause = if is_tuple(cause), do: from_js(cause), else: cause
    %__MODULE__{name: name, message: message, code: code, cause: cause, stack: stack}
  end
end
