# With this file, Mix builds the application without rebar3.
defmodule Deno.MixProject do
  use Mix.Project

  # A Hex package holds nothing from outside its folder, so `mix hex.build` copies the TypeScript here.
  @staged "typescript"

  def project do
    [
      app: :deno,
      version: "0.1.0",
      language: :erlang,
      description: "Calls TypeScript in a Deno process that the BEAM owns",
      aliases: [
        "compile.app": [&carry_typescript/1, "compile.app"],
        "hex.build": &with_typescript("hex.build", &1),
        "hex.publish": &with_typescript("hex.publish", &1)
      ],
      package: [
        name: "beamlet_deno",
        licenses: ["MIT"],
        links: %{"Deno" => "https://deno.com"},
        build_tools: ["mix"],
        files: ["mix.exs", "src", @staged]
      ]
    ]
  end

  def application, do: []

  # What is in priv goes into a release. A sparse checkout has no TypeScript to put there.
  defp carry_typescript(_) do
    if root = Enum.find([@staged, "../../.."], &File.regular?("#{&1}/src/term/mod.ts")) do
      mirror(root, Path.join(Mix.Project.app_path(), "priv/beamlet"))
    end
  end

  defp with_typescript(task, args) do
    mirror("../../..", @staged)
    Mix.Task.run(task, args)
  after
    File.rm_rf!(@staged)
  end

  defp mirror(from, to) do
    wanted = files(from)
    for stale <- files(to) -- wanted, do: File.rm!(Path.join(to, stale))

    for file <- wanted do
      {text, copy} = {File.read!(Path.join(from, file)), Path.join(to, file)}

      if File.read(copy) != {:ok, text} do
        File.mkdir_p!(Path.dirname(copy))
        File.write!(copy, text)
      end
    end
  end

  defp files(root) do
    for pattern <- [~c"{mod.ts,LICENSE}", ~c"src/**/*.{ts,js,json}"],
        file <- :filelib.wildcard(pattern, to_charlist(root)),
        not String.starts_with?("#{file}", ["src/port/deno/", "src/port/beamlet/"]),
        do: "#{file}"
  end
end
