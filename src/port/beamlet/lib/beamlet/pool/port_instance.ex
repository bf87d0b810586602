defmodule Beamlet.Pool.PortInstance do
  @moduledoc false
  # An instance that is a Deno process of this BEAM's own.

  # Starts one, linked to the caller, whose service speaks to `pool`.
  @spec start_link(map(), pid()) :: {:ok, pid()} | {:error, String.t()}
  def start_link(%{instance: options}, pool) do
    with {:ok, options} <- Beamlet.Files.resolve(options),
         {:error, reason} <- :deno.start_link([{:service, pool} | options]) do
      {:error, explain(reason)}
    end
  end

  defp explain({:deno_not_found, name}) do
    packing = if :deno_files.in_release(), do: " and add the release step &Beamlet.Release.pack/1"
    "there is no executable #{name}. Run `mix beamlet.install`#{packing}, or put Deno on the PATH"
  end

  defp explain({:deno_too_old, path}),
    do: "the Deno at #{path} is too old. Upgrade it, or run `mix beamlet.install`"

  defp explain({:no_such_folder, {key, folder}}), do: "the #{key} #{folder} is no folder"
  defp explain({:deno_exited, status}), do: "Deno exited with status #{status}"
  defp explain(reason), do: inspect(reason)
end
