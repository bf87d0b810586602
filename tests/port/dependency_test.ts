import assert from "node:assert/strict";
import { repositoryAt } from "../elixir/project.ts";
import { run, temporaryFolder } from "./application.ts";

Deno.test("Mix takes the OTP application from git", async () => {
  using folder = temporaryFolder();
  const repository = `${folder.path}/beamlet`;
  await repositoryAt(repository);

  async function use(how: string, code: string) {
    const cwd = `${folder.path}/${how}`;
    Deno.mkdirSync(cwd);
    Deno.writeTextFileSync(`${cwd}/text.ts`, `export { instancePid } from "@beamlet/node/port";`);
    Deno.writeTextFileSync(
      `${cwd}/mix.exs`,
      `defmodule App.MixProject do
        use Mix.Project
        def project, do: [app: :app, version: "0.1.0",
          deps: [{:deno, git: "${repository}", ${how}: "src/port/deno"}]]
      end`,
    );
    const script = `options = [deno: "${Deno.execPath()}", start_timeout: 30_000]
      ${code}
      {:ok, _} = Supervisor.start_link([{:deno, [name: JS] ++ options}], strategy: :one_for_one)
      IO.puts("same: #{:deno.call(JS, :text, :instancePid, []) == Process.whereis(JS)}")`;
    assert.match(await run("mix", ["do", "deps.get,", "run", "-e", script], { cwd }), /same: true/);
  }

  await Promise.all([
    use("subdir", ""),
    use(
      "sparse",
      `{:error, {:beamlet_not_found, _}} = :deno.start(options)
       Application.put_env(:deno, :beamlet, "${repository}")`,
    ),
  ]);
});
