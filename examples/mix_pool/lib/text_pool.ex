defmodule TextPool do
  @moduledoc "The functions of priv/text.ts, spread over the pool's instances."

  @doc "Splits a text into words, even in a language that has no spaces."
  def words(text, locale), do: call(:words, [text, locale])

  @doc "Writes an amount of money as the locale does."
  def price(amount, currency, locale), do: call(:price, [amount, currency, locale])

  @doc "The OS pid of the Deno whose turn it is."
  def os_pid, do: call(:os_pid, [])

  # An integer key picks the partition by its remainder, so the instances take turns.
  defp call(function, args) do
    turn = System.unique_integer([:positive, :monotonic])
    :deno.call({:via, PartitionSupervisor, {TextPool.Instances, turn}}, :text, function, args)
  end
end
