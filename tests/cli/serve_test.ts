import assert from "node:assert/strict";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { samplesOf } from "../metrics/scrape.ts";
import { COOKIE, startBeam, startElixir } from "../support/beam.ts";
import { freePort, startEpmd } from "../support/epmd.ts";
import { temporaryFolder } from "../support/run.ts";
import { cli, startCli, tlsFlags } from "./helpers.ts";

const MODULE = `
const id = crypto.randomUUID();
export const LIMIT = 3;
export const shout = (text: string) => text.toUpperCase();
export const spin = () => { for (;;); };
export const worker = () => new Promise((resolve) => setTimeout(resolve, 50, id));
`;

Deno.test("serve", async (t) => {
  using folder = temporaryFolder();
  await using epmd = await startEpmd();
  const env = { ERL_EPMD_PORT: String(epmd.port), RELEASE_COOKIE: COOKIE };
  const write = (name: string, source: string) => {
    Deno.writeTextFileSync(`${folder.path}/${name}`, source);
    return `${folder.path}/${name}`;
  };
  const path = write("my-text.ts", MODULE);
  await using server = startCli(
    ["serve", path, "--workers", "2", "--metrics", "0", "--observer"],
    env,
  );
  // A server of its own, since on a busy machine any call can overrun so short a timeout.
  const hurry = ["--name", "hasty@127.0.0.1", "--workers", "1", "--timeout", "500"];
  await using hasty = startCli(["serve", path, ...hurry, "--log-to", "app@127.0.0.1"], env);
  await using beam = await startBeam({ epmdPort: epmd.port, name: "app@127.0.0.1" });
  await server.stdout.waitFor(/Elixir: .*\n/);
  const line = (language: string) => server.stdout.text.match(`${language}: (.*)`)![1];
  const target = "'my-text@127.0.0.1', 'my-text'";

  await t.step("the lines that it prints call the module", async () => {
    assert.equal(await beam.eval(`Args = [<<"hi">>], ${line("Erlang")}`), `<<"HI">>`);
    await using elixir = await startElixir({ epmdPort: epmd.port });
    assert.equal(await elixir.eval(`args = ["hi"]; ${line("Elixir")}`), `"HI"`);
  });

  await t.step("--observer lets top in", async () => {
    const pools = `#{pools := Pools} = erpc:call('my-text@127.0.0.1', beamlet_top, sample, [1, 1]),
      [{Name, Size} || #{name := Name, size := Size} <- Pools]`;
    assert.equal(await beam.eval(pools), `[{<<"my-text">>,2}]`);
  });

  await t.step("--workers and --timeout reach the pool, and --log-to the node", async () => {
    const workers = `Sent = [erpc:send_request(${target}, worker, []) || _ <- lists:seq(1, 6)],
      length(lists:usort([erpc:receive_response(R) || R <- Sent]))`;
    assert.equal(await beam.eval(workers), "2");
    await hasty.stdout.waitFor("Serving");
    const spin = "catch erpc:call('hasty@127.0.0.1', 'my-text', spin, [])";
    await beam.eval(`Shell = self(), logger:add_primary_filter(keep, {fun
      (#{meta := #{kind := _, node := From}}, _) -> Shell ! {logged, From}, stop;
      (_, _) -> ignore end, []})`);
    // A cast that fails is logged, whether it throws or overruns its time.
    await beam.eval("erpc:cast('hasty@127.0.0.1', 'my-text', shout, [1])");
    assert.equal(await beam.eval("receive {logged, Who} -> Who end"), "'hasty@127.0.0.1'");
    assert.match(await beam.eval(spin), /pool_error,timeout/);
  });

  await t.step("a reload under load fails no call, and later calls reach new workers", async () => {
    const outcome = await beam.eval(`(fun() ->
      Ids = fun() -> [erpc:call(${target}, worker, []) || _ <- [1, 2]] end,
      Before = Ids(),
      Loop = fun Loop(F, Args) ->
        true = is_binary(erpc:call(${target}, F, Args)),
        receive stop -> ok after 0 -> Loop(F, Args) end end,
      Callers = [spawn_monitor(fun() -> Loop(F, A) end) || {F, A} <- [{worker, []}, {shout, [<<"a">>]}]],
      ok = gen_server:call({beamlet_service, 'my-text@127.0.0.1'}, reload, infinity),
      Stale = [Id || Id <- Ids(), lists:member(Id, Before)],
      {Stale, [begin P ! stop, receive {'DOWN', R, _, _, Why} -> Why end end || {P, R} <- Callers]}
    end)()`);
    assert.equal(outcome, "{[],[normal,normal]}");
  });

  await t.step("--metrics counts on across a reload, on loopback", async () => {
    await server.stdout.waitFor(/Metrics are at .*\n/);
    const url = new URL(server.stdout.text.match(/Metrics are at (.*)/)![1]);
    assert.equal(url.hostname, "127.0.0.1");
    const answered = async () =>
      (await samplesOf(await fetch(url))).get("pool_calls_total", {
        pool: "my-text",
        outcome: "answered",
      });
    const before = await answered();
    await beam.eval(`ok = gen_server:call({beamlet_service, 'my-text@127.0.0.1'}, reload, infinity),
      [erpc:call(${target}, shout, [<<"a">>]) || _ <- [1, 2, 3]]`);
    assert.equal(await answered(), before + 3);
    for (const [at, method, status] of [["/", "GET", 404], ["/metrics?a", "POST", 405]]) {
      const response = await fetch(new URL(at, url), { method });
      await response.body.cancel();
      assert.equal(response.status, status);
    }
    const [taken, ...bad] = await Promise.all(
      [url.host, "65536", "::1:80"].map((value) =>
        cli(["serve", path, "--name", "other@127.0.0.1", "--metrics", value], env)
      ),
    );
    assert.deepEqual([taken.code, ...bad.map(({ code }) => code)], [1, 2, 2]);
    assert.match(taken.stderr, /Cannot serve metrics on 127.0.0.1:\d+: .*EADDRINUSE/);
    for (const { stderr } of bad) assert.match(stderr, /Cannot use --metrics/);
  });

  await t.step("what cannot be served is an error without a stack trace", async () => {
    const cases: [string, RegExp][] = [
      [path, /name is taken/],
      [write("empty.ts", "export const one = 1;"), /no function/],
      [write("throws.ts", `throw new Error("no database");`), /throws.ts: no database\n$/],
      [write("broken.ts", "export function ("), /broken.ts/],
    ];
    await Promise.all(cases.map(async ([path, message]) => {
      const { code, stdout, stderr } = await cli(["serve", path, "--workers", "1"], env);
      assert.deepEqual([code, stdout], [1, ""], stderr);
      assert.match(stderr, /^beamlet serve: /);
      assert.match(stderr, message);
      assert.doesNotMatch(stderr, /^\s+at .*src\//m);
    }));
  });

  await t.step("it takes a name, a port and TLS", async () => {
    const tls = tlsFlags(folder.path, await selfSignedCertificate());
    const port = ["--port", String(freePort())];
    const names = ["--name", "safe@127.0.0.1", "--as", "Elixir.Text", "--workers", "1"];
    await using safe = startCli(["serve", path, ...names, ...port, ...tls], env);
    await safe.stdout.waitFor(`:erpc.call(:"safe@127.0.0.1", :"Elixir.Text", :shout, args)`);
    assert.match((await cli(["ping", "safe@127.0.0.1", ...port, ...tls], env)).stdout, /TLS +ok/);
  });

  await t.step("SIGTERM stops it, and it has never printed the cookie", async () => {
    for (const { child, code, stdout, stderr } of [server, hasty]) {
      child.kill("SIGTERM");
      assert.equal(await code, 0, stderr.text);
      assert.ok(!(stdout.text + stderr.text).includes(COOKIE));
    }
  });
});
