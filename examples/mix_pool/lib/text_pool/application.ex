defmodule TextPool.Application do
  @moduledoc "Starts four Deno instances, and restarts any that dies."
  use Application

  @impl true
  def start(_type, _args) do
    # With no permissions given, the TypeScript can only read its own folder and Beamlet's source.
    instance = {:deno, path: Application.app_dir(:text_pool, "priv"), plain: true}
    pool = {PartitionSupervisor, child_spec: instance, name: TextPool.Instances, partitions: 4}
    Supervisor.start_link([pool], strategy: :one_for_one)
  end
end
