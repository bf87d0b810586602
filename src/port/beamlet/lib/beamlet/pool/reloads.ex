defmodule Beamlet.Pool.Reloads do
  @moduledoc false
  # Who waits in `Beamlet.reload/1`, and what has gone wrong since the last reload began.

  require Logger

  alias Beamlet.Error

  defstruct waiting: [], errors: [], unreached: nil

  @type t :: %__MODULE__{}

  # `from` is nil for the watcher, which waits for nothing.
  @spec begin(t(), GenServer.from() | nil, [String.t()]) :: t()
  def begin(reloads, from, unreached) do
    error =
      if unreached != [],
        do: Error.new(:start_failed, "Cannot reload: " <> Enum.join(unreached, "; "))

    %__MODULE__{waiting: List.wrap(from) ++ reloads.waiting, unreached: error}
  end

  # Every instance reports the same error, which is logged once.
  @spec failed(t(), String.t(), Error.t()) :: t()
  def failed(reloads, module, error) do
    if error in reloads.errors do
      reloads
    else
      Logger.error(
        "The pool #{inspect(self())} cannot load #{module}: #{Exception.message(error)}"
      )

      %{reloads | errors: reloads.errors ++ [error]}
    end
  end

  # No instance is starting or loading any more. `why` is set if none has come of it.
  @spec finish(t(), String.t() | nil) :: t()
  def finish(reloads, why) do
    error =
      List.first(reloads.errors) || reloads.unreached ||
        (why && Error.new(:start_failed, "Cannot reload: #{why}"))

    Enum.each(reloads.waiting, &GenServer.reply(&1, if(error, do: {:error, error}, else: :ok)))
    %__MODULE__{}
  end
end
