# The room for examples/chat.ts. It passes each line on to every member, and its host answers.
#
#   elixir --name room@127.0.0.1 --cookie secret --no-halt examples/chat.exs

defmodule Chat do
  use GenServer

  def init(members), do: {:ok, members}

  def handle_call({:join, nick}, {pid, _tag}, members) do
    Process.monitor(pid)
    {:reply, Map.values(members), Map.put(members, pid, nick)}
  end

  def handle_info({:say, pid, text}, members) when is_map_key(members, pid) do
    tell(Map.delete(members, pid), members[pid], text)
    tell(members, "elixir", "#{members[pid]} said #{String.length(text)} characters")
    {:noreply, members}
  end

  def handle_info({:DOWN, _ref, :process, pid, _reason}, members) do
    {nick, members} = Map.pop(members, pid)
    tell(members, "elixir", "#{nick} has left")
    {:noreply, members}
  end

  def handle_info(_other, members), do: {:noreply, members}

  defp tell(members, nick, text) do
    IO.puts("#{nick}: #{text}")
    for {pid, _nick} <- members, do: send(pid, {:said, nick, text})
  end
end

{:ok, _pid} = GenServer.start(Chat, %{}, name: :chat)
