import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { fileURLToPath } from "node:url";
import { selfSignedCertificate } from "../../../src/cluster/certificate.ts";
import { erlCallPath } from "../../support/beam.ts";
import { COOKIE, startCluster } from "../../support/cluster.ts";
import { freePort, startEpmd } from "../../support/epmd.ts";
import { temporaryFolder } from "../../support/run.ts";
import { startTlsBeam } from "../../support/tls.ts";

const MAIN = fileURLToPath(new URL("../../../src/cli/main.ts", import.meta.url));
const OURS = [Deno.execPath(), "run", "-A", "--no-check", MAIN, "call"];

async function run(words: string[], epmdPort: number, input: string | Uint8Array = "", env = {}) {
  const child = new Deno.Command(words[0], {
    args: words.slice(1),
    env: { ERL_EPMD_PORT: String(epmdPort), ...env },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const fed = ReadableStream.from([Buffer.from(input)]).pipeTo(child.stdin).catch(() => {});
  const [{ code, stdout, stderr }] = await Promise.all([child.output(), fed]);
  return { code, out: Buffer.from(stdout).toString("latin1"), err: Buffer.from(stderr).toString() };
}

Deno.test("call does what erl_call does", async (t) => {
  await using cluster = await startCluster();
  const { beam, epmd } = cluster;
  const to = ["-name", beam.name, "-c", COOKIE];
  const alive = beam.name.split("@")[0];
  const ours = (args: string[], input?: string | Uint8Array) =>
    run([...OURS, ...args], epmd.port, input);
  let calls = 0;
  // The real one always takes the same name, which a BEAM may not have let go of yet.
  const real = (args: string[], input?: string) =>
    run([erlCallPath(), "-h", `real${calls++}`, ...args], epmd.port, input);
  const same = async (code: number, args: string[], input?: string) => {
    const [got, wanted] = await Promise.all([ours(args, input), real(args, input)]);
    assert.deepEqual([got.code, got.out], [wanted.code, wanted.out], `${args}: ${got.err}`);
    assert.equal(got.code, code, got.err);
    return { ...got, realErr: wanted.err };
  };

  await t.step("prints every kind of term alike", async () => {
    await beam.eval(`rand:seed(exsss, 7), persistent_term:put(all, {
      [a, 'B c', '', 'it\\'s', a@b, 'end', true, nil, list_to_atom([233])],
      [0, -1, 256, 1 bsl 31, 1 bsl 53, (1 bsl 64) - 1, 1 bsl 64, -(1 bsl 64), -(1 bsl 200) + 11],
      [1.0, -1 * 0.0, 0.1, -1.0e-9, 1.0e21, 1.0e300, 0.9999999], [N / 128 || N <- lists:seq(-9, 9)],
      [rand:normal() * math:pow(10, N rem 20) || N <- lists:seq(1, 200)],
      [], {}, #{}, [[]], [[], []], [1 | 2], [a, b | <<>>], lists:seq(0, 255), [1, 2.0], [-1],
      lists:duplicate(65535, $a), lists:duplicate(65536, $a),
      [binary:copy(<<200>>, N) || N <- [0, 1, 30, 31]], [<<-1:N>> || N <- [1, 11, 239, 241]],
      #{b => [], a => #{1 => x}}, maps:from_keys(lists:seq(1, 50), []),
      self(), make_ref(), hd(erlang:ports()), fun lists:sum/1, fun 'A b':c/0, fun() -> ok end,
      lists:foldl(fun(_, T) -> {T} end, a, lists:seq(1, 100))})`);
    const { out } = await same(0, [...to, "-a", "persistent_term get [all]"]);
    assert.match(out, /^\{\[a, 'B c', /);
  });

  await t.step("reads the arguments of -a alike, after -e", async () => {
    const args = `[[end, fun, 'A b', "a\\n é", 'é', -1, +2, 1.5, 3., 007, {}, {a, [b]}, "", x1]]`;
    const { out } = await same(0, [...to, "-e", "-a", `lists reverse ${args}`], "X = 1,\nX + 1.\n");
    assert.match(out, /^\{ok, 2\}\[x1, /);
  });

  await t.step("a failure in the node is a result", async () => {
    const { out } = await same(0, [...to, "-R", "-e", "-a", "nowhere"], "1 +.\n");
    assert.match(out, /^\{error, .*\{badrpc, \{'EXIT', \{undef, \[\{nowhere, start, \[\]/);
  });

  await t.step("-fetch_stdout and -no_result_term", async () => {
    const args = [...to, "-r", "-e", "-fetch_stdout", "-no_result_term"];
    const { out } = await same(0, args, `io:format("~ts~n", [[955]]).\n`);
    assert.equal(out, "\xce\xbb\n");
  });

  await t.step("-address, -h, and a name that is not quite the node's", async () => {
    const port = await beam.eval(`element(2, erl_epmd:port_please("${alive}", {127,0,0,1}))`);
    await same(0, ["-address", `127.0.0.1:${port}`, "-c", COOKIE, "-a", "erlang node"]);
    await same(0, ["-sname", `${alive}@localhost`, "-c", COOKIE, "-a", "erlang node"]);
    const args = ["-address", `localhost:${port}`, "-c", COOKIE, "-h", "probe", "-v"];
    const { out, err } = await ours([...args, "-a", "erlang nodes [hidden]"]);
    assert.match(out, /probe@/);
    assert.match(err, /now connected to node with address/);
    assert.ok(!err.includes(COOKIE));
  });

  await t.step("exit codes and first lines of errors", async () => {
    const wrong = await ours([
      "-name",
      beam.name,
      "-c",
      "wrong",
      "-h",
      "me@short",
      "-a",
      "erlang node",
    ]);
    assert.match(wrong.err, /cookie/);
    assert.doesNotMatch(wrong.err, /short names/);
    const absent = ["-name", "absent@127.0.0.1", "-c", COOKIE];
    const cases: [number, string[]][] = [
      [1, absent],
      [0, [...absent, "-q", "-s"]],
      [1, [...to, "-c", "wrong"]],
      [1, ["-address", `127.0.0.1:${freePort()}`, "-c", COOKIE]],
      [255, [...to, "-a", "lists sum [X]"]],
      [1, [...to, "-a", " "]],
      [1, ["-z"]],
    ];
    await Promise.all(cases.map(async ([code, args]) => {
      const { err, realErr } = await same(code, args);
      assert.equal(err.split("\n")[0], realErr.split("\n")[0]);
    }));
    await Promise.all([
      same(0, [...to, "-e", "-m"]),
      same(142, [...to, "-timeout", "1", "-a", "timer sleep [infinity]"]),
    ]);
  });

  await t.step("-m compiles in the node's folder, and says when it cannot", async () => {
    const folder = `/tmp/beamlet_call_${alive}`;
    await beam.eval(`ok = file:make_dir("${folder}"), ok = file:set_cwd("${folder}")`);
    try {
      const source = (n: string) => `-module(piped).\n-export([start/0]).\nstart() -> ${n}.\n`;
      const args = [...to, "-m", "-a", "piped"];
      assert.deepEqual(await ours(args, source("1")), { code: 0, out: "1", err: "" });
      assert.deepEqual(await real(args, source("2")), { code: 0, out: "2", err: "" });
      const [got, wanted] = [await ours(args, source("X")), await real(args, source("X"))];
      assert.deepEqual([got.code, got.out], [wanted.code, wanted.out]);
      assert.match(got.err, /can't compile file piped.erl\n.*'X' is unbound/);
    } finally {
      await beam.eval(`ok = file:set_cwd("/"), ok = file:del_dir_r("${folder}")`);
    }
  });

  await t.step("--json, from UTF-16 with Windows line ends", async () => {
    const code = `\ufeff#{a => [1 bsl 70, 1.5, <<"x">>, <<255>>, nil, fun a:b/1]}.\r\n\r\n`;
    const { out } = await ours([...to, "--json", "-e"], Buffer.from(code, "utf16le"));
    assert.equal(out, `["ok",{"a":[1180591620717411303424,1.5,"x",[255],null,"fun a:b/1"]}]\n`);
  });

  await t.step("calls overlap", async () => {
    // None gets its result until all three are in.
    await beam.eval(`register(gate, spawn(fun() ->
      [P ! go || P <- [receive Q -> Q end || _ <- [1, 2, 3]]] end))`);
    const code = "gate ! self(), receive go -> met end.";
    const all = [1, 2, 3].map(() => ours([...to, "-timeout", "30", "-e"], code));
    for (const { out, err } of await Promise.all(all)) assert.equal(out, "{ok, met}", err);
  });

  await t.step("TLS, by name and by address", async () => {
    using folder = temporaryFolder();
    const certificate = await selfSignedCertificate({ hosts: ["127.0.0.1"] });
    await using tls = await startTlsBeam(cluster, certificate);
    const args = ["-c", COOKIE, "-a", "erlang node"];
    for (const part of ["ca", "cert", "key"] as const) {
      await Deno.writeTextFile(`${folder.path}/${part}`, certificate[part]);
      args.push(`--tls-${part}`, `${folder.path}/${part}`);
    }
    const { name } = tls.beam;
    const port = await beam.eval(
      `element(2, erl_epmd:port_please("${name.split("@")[0]}", {127,0,0,1}))`,
    );
    const [byName, byAddress, misnamed] = await Promise.all([
      ours([...args, "-name", name]),
      ours([...args, "-address", `127.0.0.1:${port}`]),
      ours([...args, "-address", `127.0.0.1:${port}`, "--tls-server-name=other"]),
    ]);
    for (const { out, err } of [byName, byAddress]) assert.equal(out, `'${name}'`, err);
    assert.equal(misnamed.code, 1);
    assert.match(misnamed.err, /TLS failed/);
  });

  await t.step("a node that halts gives no result", async () => {
    const other = await cluster.startBeam();
    const wanted = await real(["-name", other.name, "-c", COOKIE, "-a", "erlang halt"]);
    const got = await ours([...to, "-a", "erlang halt"]);
    assert.deepEqual([got.code, got.out], [wanted.code, wanted.out]);
    assert.equal(got.code, 255);
  });
});

Deno.test("-s starts a node without a shell, and -q halts it", async () => {
  await using epmd = await startEpmd();
  using home = temporaryFolder();
  const script = `${home.path}/start $(it); now`;
  const flags = "-start_epmd false -kernel inet_dist_use_interface '{127,0,0,1}'";
  const text = `#!/bin/sh\necho $$ >>"$HOME/pids"\nexec erl ${flags} "$@"\n`;
  await Deno.writeTextFile(script, text, { mode: 0o700 });
  const cookie = "a b;$(c)`d`";
  const env = { HOME: home.path, ERL_CRASH_DUMP_SECONDS: "0", DENO_DIR: await denoDir() };
  const call = (...args: string[]) =>
    run([...OURS, "-name", "started@127.0.0.1", "-c", cookie, ...args], epmd.port, "", env);
  const pids = () => Deno.readTextFile(`${home.path}/pids`).catch(() => "");
  let halted = false;
  try {
    const [missing, failing] = await Promise.all([
      call("-s", "-x", `${home.path}/missing`),
      call("-s", "-x", "false"),
    ]);
    assert.deepEqual([missing.code, failing.code], [1, 1]);
    assert.match(missing.err, /unable to start node: cannot run/);
    assert.match(failing.err, /ended with status 1/);

    const first = await call("-s", "-d", "-x", script, "-a", "erlang get_cookie");
    assert.equal(first.out, `'${cookie}'`, first.err);
    await call("-s", "-x", script, "-a", `io put_chars ["logged"]`);
    const again = await call("-s", "-x", script, "-a", "os getpid");
    assert.equal(again.out, `"${(await pids()).trim()}"`);
    assert.deepEqual(await call("-q"), { code: 0, out: "", err: "" });
    halted = (await call("-a", "erlang node")).code === 1;
    assert.ok(halted);
    assert.match(await Deno.readTextFile(`${home.path}/.erl_call.out.started`), /logged/);
  } finally {
    for (const pid of halted ? [] : (await pids()).match(/\d+/g) ?? []) {
      try {
        Deno.kill(Number(pid), "SIGKILL");
      } catch {
        // It has already ended.
      }
    }
  }
});

// Deno's cache is under HOME unless it is told otherwise.
async function denoDir() {
  if (!Deno.version) return "";
  const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["info", "--json"] }).output();
  return JSON.parse(Buffer.from(stdout).toString()).denoDir;
}
