import assert from "node:assert/strict";
import manifest from "../../deno.json" with { type: "json" };
import { freePort } from "../support/epmd.ts";
import { temporaryFolder } from "../support/run.ts";
import { cli, exec, MAIN } from "./helpers.ts";

Deno.test("--help lists the commands, and each has its own", async () => {
  const names = ["call", "epmd", "ping", "serve", "top"];
  const [all, ...each] = await Promise.all(
    [[], ...names.map((name) => [name])].map((args) => cli([...args, "--help"])),
  );
  assert.equal(all.code, 0, all.stderr);
  for (const [index, name] of names.entries()) {
    assert.match(all.stdout, new RegExp(`^  ${name} +\\w`, "m"));
    assert.equal(each[index].code, 0);
    assert.match(each[index].stdout, new RegExp(`beamlet ${name} `));
  }
});

Deno.test("a mistake gets a message on stderr, with no stack trace and no cookie", async () => {
  const cases: [string[], number, RegExp][] = [
    [[], 2, /^Usage/],
    [["--cookie=hush"], 2, /the commands are call, epmd, ping, serve, top/],
    [["ping", "a@127.0.0.1", "--cokie=hush"], 2, /--cokie.*\nSee "beamlet ping --help"/],
    [["ping", "a@127.0.0.1", "hush"], 2, /give one NODE, not 2/],
    [["ping", "a"], 2, /not a node name/],
    [["top", "a@127.0.0.1", "--sort", "age"], 2, /--sort: it is "age", and must be/],
    [["top", "absent@127.0.0.1", "--cookie", "hush"], 1, /absent@127.0.0.1.*\n.*beamlet ping/],
    [["serve", "m.ts", "--workers", "0"], 2, /--workers: it is "0"/],
    [["serve", "absent.ts", "--cookie", "hush"], 1, /absent.ts: there is no such file/],
  ];
  const env = { ERL_EPMD_PORT: String(freePort()) };
  await Promise.all(cases.map(async ([args, code, message]) => {
    const result = await cli(args, env);
    assert.deepEqual([result.code, result.stdout], [code, ""], result.stderr);
    assert.match(result.stderr, message);
    assert.doesNotMatch(result.stderr, /hush|^\s+at /m);
  }));
});

Deno.test("deno install -g makes a program that works", async () => {
  using root = temporaryFolder();
  const args = ["install", "-g", "-A", "--root", root.path, "-n", "beamlet", MAIN];
  const installed = await exec(Deno.execPath(), args);
  assert.equal(installed.code, 0, installed.stderr);
  const beamlet = (...args: string[]) => exec(`${root.path}/bin/beamlet`, args);
  const version = { code: 0, stdout: `beamlet ${manifest.version}\n`, stderr: "" };
  assert.deepEqual(await beamlet("--version"), version);
  const epmd = ["epmd", "-port", String(freePort())];
  const started = await beamlet(...epmd, "-address", "127.0.0.1", "-daemon");
  const killed = await beamlet(...epmd, "-kill");
  assert.deepEqual([started.code, killed.stdout], [0, "Killed\n"], started.stderr);
});
