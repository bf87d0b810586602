import assert from "node:assert/strict";
import { pool } from "../../mod.ts";
import { webHandler, webWorker } from "../../src/web/mod.ts";
import { withClockStopped } from "../support/clock.ts";
import { startCluster } from "../support/cluster.ts";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];

Deno.test("web workers", async (t) => {
  await using cluster = await startCluster();
  const { node, beam, logs } = cluster;
  let handler;
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => handler(request),
  );
  const base = `http://127.0.0.1:${server.addr.port}`;
  const serve = async (what, options) =>
    handler = webHandler(node, await node.start(what), options);
  const ask = async (path = "/", init) => {
    const response = await fetch(base + path, init);
    const bytes = await response.bytes();
    const { status, headers } = response;
    return { status, headers, bytes, text: new TextDecoder().decode(bytes) };
  };
  const statusOf = async (path, init) => (await ask(path, init)).status;
  let entered = () => {};
  const site = webWorker({
    GET({ url }) {
      if (url.includes("/crash")) throw new RangeError("boom");
      if (url.endsWith("/wrong")) return "text";
      if (url.endsWith("/hang")) return new Promise(() => entered());
      return new Response(null, { status: 204 });
    },
    POST: (request) => new Response(request.body),
  });

  await t.step("each method reaches its callback, with the URL, headers and state", async () => {
    const callback = (name) => (request, context) =>
      new Response("body", {
        status: 201,
        headers: [
          ["seen", `${name} ${request.url} ${request.headers.get("given")} ${context.state++}`],
          ["set-cookie", "a=1"],
          ["set-cookie", "b=2"],
        ],
      });
    const callbacks = Object.fromEntries(METHODS.map((name) => [name, callback(name)]));
    await serve(webWorker({ init: () => 0, ...callbacks }));
    for (const [i, method] of METHODS.entries()) {
      const { status, headers, text } = await ask("/a?b=c", { method, headers: { given: "é" } });
      assert.deepEqual([status, text], [201, method === "HEAD" ? "" : "body"]);
      assert.equal(headers.get("seen"), `${method} ${base}/a?b=c é ${i}`);
      assert.deepEqual(headers.getSetCookie(), ["a=1", "b=2"]);
    }
  });

  await t.step("no callback gives 405, and a bad host 400", async () => {
    await serve(site);
    for (const method of ["PUT", "HEAD", "init", "constructor"]) {
      const { status, headers } = await ask("/", { method });
      assert.deepEqual([status, headers.get("allow")], [405, "GET, POST"]);
    }
    using socket = await Deno.connect({ hostname: "127.0.0.1", port: server.addr.port });
    await socket.write(new TextEncoder().encode("GET / HTTP/1.1\r\nHost: [\r\n\r\n"));
    const head = new Uint8Array(12);
    await socket.read(head);
    assert.equal(new TextDecoder().decode(head), "HTTP/1.1 400");
    assert.equal(await statusOf("/"), 204);
  });

  await t.step("a body passes up to the limit, and gives 413 above it", async () => {
    await serve(site, { maxBodySize: 256 });
    const bytes = Uint8Array.from({ length: 257 }, (_, i) => i);
    for (const wrap of [(body) => body, (body) => ReadableStream.from([body])]) {
      const fits = bytes.slice(0, 256);
      assert.deepEqual((await ask("/", { method: "POST", body: wrap(fits) })).bytes, fits);
      assert.equal(await statusOf("/", { method: "POST", body: wrap(bytes) }), 413);
    }
  });

  await t.step("a crash gives 500, after which only a pool serves on", async () => {
    await serve(site);
    assert.deepEqual([await statusOf("/crash?secret"), await statusOf("/")], [500, 503]);
    assert.match(logs.join(), /Cannot answer GET http:\S+\/crash: .*boom/);
    await serve(pool({ start: site }));
    for (const path of ["/crash", "/wrong"]) {
      assert.equal((await ask(path)).text, "Internal Server Error\n");
      assert.equal(await statusOf("/"), 204);
    }
  });

  await t.step("overload gives 503, and a timeout 504", async () => {
    const setups = [
      [site, { timeout: 500, maxPending: 1 }],
      [pool({ start: site, timeout: 500, maxQueued: 0 })],
    ];
    for (const setup of setups) {
      await serve(...setup);
      const busy = new Promise((resolve) => entered = resolve);
      const statuses = await withClockStopped(async () => {
        const hanging = statusOf("/hang");
        await busy;
        return [await statusOf("/"), hanging];
      });
      assert.deepEqual(await Promise.all(statuses), [503, 504]);
    }
  });

  await t.step("a body that never comes gives 408", async () => {
    await serve(site, { timeout: 10 });
    const response = await handler(
      new Request(base, { method: "POST", body: new ReadableStream() }),
    );
    assert.equal(response.status, 408);
  });

  await t.step("a process on a BEAM can answer", async () => {
    await beam.eval(`register(site, spawn(fun Loop() ->
      receive {'$gen_call', From, {http_request, Method, _, _, Body}} ->
        gen_server:reply(From, case Body of
          <<>> -> nonsense;
          _ -> {http_response, 200, [{<<"a">>, <<"b">>}], [Method, $\\s, Body]} end)
      end, Loop() end))`);
    handler = webHandler(node, { name: "site", node: beam.name });
    const { text, headers } = await ask("/", { method: "PUT", body: "it" });
    assert.deepEqual([text, headers.get("a")], ["PUT it", "b"]);
    assert.equal(await statusOf("/"), 500);
    assert.match(logs.at(-1), /the reply nonsense is not/);
  });

  await t.step("a bad option is named", () => {
    assert.throws(() => webWorker({ get() {} }), /Unknown option "get"/);
    assert.throws(() => webWorker({ GET: 1 }), /GET of a webWorker must be a function/);
    assert.throws(() => webHandler(node, "site", { maxBodySize: -1 }), /maxBodySize must be/);
  });
});
