defmodule Mix.Beamlet.Npm do
  @moduledoc false
  # Downloads a package's tarball as npm would: from its registry, through its proxy, with its token.

  @compile {:no_warn_undefined, {Mix, :ensure_application!, 1}}

  @redirects 5

  @spec tarball(String.t(), String.t(), String.t()) :: binary()
  def tarball(scope, name, version) do
    # From Elixir 1.15, Mix takes the applications that a project does not name off the code path.
    if function_exported?(Mix, :ensure_application!, 1),
      do: Enum.each([:crypto, :asn1, :public_key, :ssl, :inets], &Mix.ensure_application!/1)

    {:ok, _} = Application.ensure_all_started(:ssl)
    {:ok, _} = Application.ensure_all_started(:inets)
    config = config()
    registry = config["#{scope}:registry"] || config["registry"] || "https://registry.npmjs.org"
    url = "#{String.trim_trailing(registry, "/")}/#{scope}/#{name}/-/#{name}-#{version}.tgz"
    get(URI.parse(url), config, @redirects)
  end

  # The environment wins over the project's file, that over the user's, and that over npm's own.
  defp config do
    env =
      for {name, value} <- System.get_env(),
          [_, key] <- [Regex.run(~r/^npm_config_(.+)/i, name)],
          value != "",
          into: %{},
          do:
            {if(key =~ "//", do: key, else: String.replace(String.downcase(key), "_", "-")),
             value}

    npm = System.find_executable("npm")
    home = System.user_home()
    global = env["globalconfig"] || (npm && Path.expand("../../etc/npmrc", npm))
    user = env["userconfig"] || (home && Path.join(home, ".npmrc"))
    files = for file <- [global, user, ".npmrc"], file, pair <- npmrc(file), into: %{}, do: pair
    Map.merge(files, env)
  end

  defp npmrc(file) do
    for {:ok, text} <- [File.read(file)],
        [_, key, value] <- Regex.scan(~r/^[ \t]*([^#;=\s]+)[ \t]*=[ \t]*(\S.*?)\s*$/m, text) do
      value = Regex.replace(~r/\$\{(\w+)\??\}/, value, fn _, name -> System.get_env(name, "") end)
      {key, String.replace(value, ~r/^(["'])(.*)\1$/, "\\2")}
    end
  end

  defp get(%URI{scheme: scheme, host: host} = url, config, redirects)
       when scheme in ["http", "https"] and host not in [nil, ""] do
    # A client of its own for each request, since a proxy is a setting of the client.
    {:ok, client} = :inets.start(:httpc, profile: :beamlet_install)
    options = [autoredirect: false, connect_timeout: 30_000, timeout: 600_000]
    options = options ++ tls(url, config) ++ use_proxy(client, proxy(url, config))
    request = {to_charlist(URI.to_string(url)), authorization(url, config)}
    result = :httpc.request(:get, request, options, [body_format: :binary], client)
    :inets.stop(:httpc, :beamlet_install)

    case result do
      {:ok, {{_, 200, _}, _, body}} ->
        body

      {:ok, {{_, status, _}, headers, _}} when status in [301, 302, 303, 307, 308] ->
        {_, location} = List.keyfind(headers, ~c"location", 0) || fail(url, "a bad redirect")
        if redirects == 0, do: fail(url, "too many redirects")
        get(URI.merge(%{url | userinfo: nil}, to_string(location)), config, redirects - 1)

      {:ok, {{_, status, _}, _, _}} ->
        fail(url, "status #{status}")

      {:error, reason} ->
        fail(url, inspect(reason))
    end
  end

  defp get(url, _, _), do: fail(url, "the registry must be an http or https address")

  defp fail(url, why), do: Mix.raise("Cannot fetch #{%{url | userinfo: nil}}: #{why}")

  # A token goes only to the address that it is configured for, so not along a redirect.
  defp authorization(url, config) do
    port = if url.port != URI.default_port(url.scheme), do: ":#{url.port}"
    address = "//#{url.host}#{port}#{url.path}"

    matches =
      for {key, secret} <- config,
          [_, prefix, kind] <- [Regex.run(~r{^(//.+?)/?:(_authToken|_auth)$}, key)],
          String.starts_with?(address, prefix <> "/"),
          do: {byte_size(prefix), if(kind == "_auth", do: "Basic ", else: "Bearer ") <> secret}

    for {_, value} <- Enum.take(Enum.sort(matches, :desc), 1),
        do: {~c"authorization", to_charlist(value)}
  end

  defp proxy(url, config) do
    env =
      &Enum.find([System.get_env(&1), System.get_env(String.upcase(&1))], fn v -> v != "" && v end)

    exempt = String.split(config["noproxy"] || env.("no_proxy") || "", [",", " "], trim: true)
    within? = &(&1 == "*" or String.ends_with?(".#{url.host}", "." <> String.trim(&1, ".")))
    proxy = config["https-proxy"] || config["proxy"] || env.("#{url.scheme}_proxy")

    if proxy not in [nil, "false", "null"] and not Enum.any?(exempt, within?),
      do: URI.parse(if proxy =~ "://", do: proxy, else: "http://" <> proxy)
  end

  defp use_proxy(_, nil), do: []

  defp use_proxy(client, proxy) do
    address = {{to_charlist(proxy.host), proxy.port}, []}
    :ok = :httpc.set_options([proxy: address, https_proxy: address], client)

    case String.split(proxy.userinfo || "", ":", parts: 2) do
      [_, _] = pair -> [proxy_auth: List.to_tuple(Enum.map(pair, &to_charlist(URI.decode(&1))))]
      _ -> []
    end
  end

  defp tls(%{scheme: "http"}, _), do: [ssl: [verify: :verify_peer, cacerts: []]]

  defp tls(_, config) do
    trusted =
      case config["cafile"] do
        nil -> system_certificates() ++ certificates(System.get_env("NODE_EXTRA_CA_CERTS", ""))
        file -> certificates(file)
      end

    names = [match_fun: :public_key.pkix_verify_hostname_match_fun(:https)]
    [ssl: [verify: :verify_peer, cacerts: trusted, depth: 10, customize_hostname_check: names]]
  end

  defp system_certificates do
    for {:cert, der, _} <- :public_key.cacerts_get(), do: der
  rescue
    _ -> []
  end

  defp certificates(""), do: []

  defp certificates(file),
    do: for({:Certificate, der, _} <- :public_key.pem_decode(File.read!(file)), do: der)
end
