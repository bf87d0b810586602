defmodule Mix.Tasks.Beamlet.Install do
  @shortdoc "Installs Deno under _build"

  @moduledoc """
  Installs the Deno that Beamlet is tested with under `_build`, where pools and
  `Beamlet.Release` find it.

      $ mix beamlet.install
      $ mix beamlet.install --if-missing

  It comes from the npm registry that npm's environment variables and `.npmrc` files name, and must
  match a pinned digest. Neither npm nor Node.js is needed.

  For another version, give the `dist.integrity` of your platform's package, such as
  `@deno/linux-x64-glibc`:

      config :beamlet, :install, version: "2.9.7", integrity: "sha512-..."

  """

  use Mix.Task

  alias Beamlet.Files
  alias Mix.Beamlet.Npm

  @digests %{
    "darwin-arm64" =>
      "V8uO1Aolrl/yvdMb5lOtgtigs8YuZBjrOrgviVMiYkQ0swymFfzkae1wZak4Xi24t7vf7d/eiMb/7ryjjVm+tg==",
    "darwin-x64" =>
      "tPi3CWPRdjW1MaWlvWjORE7Ass5SADdWdj1BF1Q1PEdzi+5u/mC5YhmZzniMiPr81PpaFeqjXaLAsfb8lFsZ0Q==",
    "linux-arm64-glibc" =>
      "poqhoH9B3nYloigEMPT5t8HY+wBeiuea1An5Q7fqgJzP0SYmWsoS/oUnWO/pEiA4ofzIBy1Elt/in58xKtxEoQ==",
    "linux-x64-glibc" =>
      "3md4TKLCuzsLDmfOoC5KN7NAZaxSVkMgm64vg6foD00JBADCpYS2/5QqXfzgnP5ZQz3iLP9vBQJtEgc116OAoQ==",
    "win32-arm64" =>
      "iHSHs89g2Uy6k0bGHmXkgzTIW8WXImYPpvqRRO/zNsK1/N79PcjvAth1TuQatuIALcLdocstPs/PAYtndbfr0A==",
    "win32-x64" =>
      "qRGnmVz/Ea6UWPht/S3xFRK17UZ/ls38DSVfgGB17fpASLxPkksqzWUI/BzL9YYoOknYzfc94mySGyInZu/JXw=="
  }

  @impl true
  def run(args) do
    case OptionParser.parse!(args, strict: [if_missing: :boolean]) do
      {options, []} ->
        unless options[:if_missing] && File.regular?(Files.installed()), do: install()

      _ ->
        Mix.raise("Usage: mix beamlet.install [--if-missing]")
    end
  end

  defp install do
    {platform, version, file} = {platform(), Files.deno_version(), Files.installed()}
    wanted = integrity(platform, Application.get_env(:beamlet, :install))
    tarball = Npm.tarball("@deno", platform, version)
    got = "sha512-" <> Base.encode64(:crypto.hash(:sha512, tarball))

    got == wanted ||
      Mix.raise("@deno/#{platform} #{version} has the digest #{got}, not #{wanted}")

    member = ~c"package/#{Files.executable_name()}"

    case :erl_tar.extract({:binary, tarball}, [:compressed, :memory, files: [member]]) do
      {:ok, [{_, bytes}]} -> write(file, bytes)
      _ -> Mix.raise("@deno/#{platform} #{version} has no #{member}")
    end

    Mix.shell().info("Installed Deno #{version} as #{Path.relative_to_cwd(file)}")
  end

  defp integrity(platform, nil), do: "sha512-" <> @digests[platform]

  defp integrity(_, config),
    do: config[:integrity] || Mix.raise("config :beamlet, :install needs an :integrity")

  # A rename leaves no half of a file, and replaces one that is running.
  defp write(file, bytes) do
    partial = "#{file}.#{System.pid()}"
    File.mkdir_p!(Path.dirname(file))
    File.write!(partial, bytes)
    File.chmod!(partial, 0o755)
    File.rename!(partial, file)
  end

  defp platform do
    system = to_string(:erlang.system_info(:system_architecture))
    processor = if system == "win32", do: System.get_env("PROCESSOR_ARCHITECTURE"), else: system

    cpu =
      cond do
        processor =~ ~r/^(aarch64|arm64)/i -> "arm64"
        processor =~ ~r/^(x86_64|amd64)/i -> "x64"
        true -> nil
      end

    name =
      case :os.type() do
        {:unix, :linux} -> unless system =~ "musl", do: "linux-#{cpu}-glibc"
        {:unix, os} -> "#{os}-#{cpu}"
        {:win32, _} -> "win32-#{cpu}"
      end

    if is_map_key(@digests, name),
      do: name,
      else: Mix.raise("npm has no Deno for #{system}. Put your system's own on the PATH")
  end
end
