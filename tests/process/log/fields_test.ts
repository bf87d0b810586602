import assert from "node:assert/strict";
import { Console } from "node:console";
import { Writable } from "node:stream";
import {
  atom,
  CallError,
  ConnectionError,
  equals,
  ExitError,
  exposePool,
  startNode,
  supervisor,
  tuple,
} from "../../../mod.ts";
import { pack, unpack } from "../../../src/process/log/portable.ts";
import { until } from "../../support/eventually.ts";
import { failure } from "./fixture.ts";

const FIXTURE = new URL("./fixture.ts", import.meta.url);
const OPTIONS = { name: "js@127.0.0.1", cookie: "secret", epmd: false, connections: "inline" };

function assertIsFailure(error) {
  assert.ok(error instanceof TypeError);
  assert.deepEqual([error.name, error.message, error.code], ["PaymentError", "declined", 402]);
  assert.match(error.stack, /at failure \(.*fixture\.ts/);
  assert.match(error.retry, /Function: retry/);
  assert.ok(error.cause instanceof CallError);
  assert.ok(equals(error.cause.reason, tuple(atom("nodedown"), atom("a@b"))));
}

Deno.test("the logger's fields", async (t) => {
  const lines = [];
  const log = (message, fields) => lines.push({ message, fields });
  const logged = async (part) =>
    (await until(() => lines.find(({ message }) => message.includes(part)))).fields;
  await using node = await startNode({ ...OPTIONS, logger: { error: log, warn: log } });
  const group = await node.startGroup(FIXTURE);

  await t.step("of a crash are the error itself, the pid and the name", async () => {
    const error = failure();
    const pid = node.spawn(() => Promise.reject(error), { name: "payer" });
    const fields = await logged("payer");
    assert.deepEqual(fields, { kind: "crash", error, pid, name: "payer" });
    assert.equal(fields.error, error);
  });

  await t.step("in a group are a copy of the error, and the group", async () => {
    const pid = await node.start(group.behaviour("crash"), { name: "far" });
    const { error, ...rest } = await logged("Process far");
    assertIsFailure(error);
    assert.deepEqual(rest, { kind: "crash", pid, name: "far", group: FIXTURE.href });
  });

  await t.step("of a line of one's own arrive, although one cannot be cloned", async () => {
    const pid = await node.start(group.behaviour("note"));
    const { done, ...rest } = await logged("note");
    assert.match(done, /^Promise/);
    assert.deepEqual(rest, { kind: "user", pid, group: FIXTURE.href, order: 7n });
  });

  await t.step("of a group's death have the whole error", async () => {
    await node.start(group.behaviour("doom")).catch(() => {});
    const { error, ...rest } = await logged(`The group ${FIXTURE} died`);
    assertIsFailure(error);
    assert.deepEqual(rest, { kind: "worker", group: FIXTURE.href });
  });

  await t.step("from a child process are a copy of the error", async () => {
    const patient = { timeout: 60_000, queueTimeout: 60_000 };
    await exposePool(node, "m", FIXTURE, { isolation: "process", groups: 1, ...patient });
    await node.rpc(node.name, "m", "late");
    const { kind, error } = await logged("outside any call");
    assert.equal(kind, "crash");
    assertIsFailure(error);
  });

  await t.step("of a supervisor's report have the child's exit reason", async () => {
    const start = async (self) => self.exit(await self.receive());
    const children = [{ id: "child", name: "child", start }];
    const pid = await node.start(supervisor({ children }), { name: "top" });
    node.send("child", atom("tired"));
    const { error, ...rest } = await logged("exited with tired");
    assert.ok(error instanceof ExitError && error.reason === atom("tired"));
    assert.deepEqual(rest, { kind: "supervisor", pid, name: "top" });
  });

  await t.step("of a refusal name the peer", async () => {
    const routes = { [node.name]: { hostname: "127.0.0.1", port: node.port } };
    await using other = await startNode({ ...OPTIONS, name: "b@127.0.0.1", cookie: "no", routes });
    await assert.rejects(other.connect(node.name));
    const { error, ...rest } = await logged("Cannot accept");
    assert.ok(error instanceof ConnectionError && error.code === "wrong_cookie");
    assert.deepEqual(rest, { kind: "connection", peer: other.name });
  });
});

Deno.test("a console prints the text, and only the fields that a user gave", async (t) => {
  let printed = "";
  const write = (chunk, _, done) => done(void (printed += chunk));
  const own = new Console(new Writable({ write }));
  const real = { ...console };
  using _ = { [Symbol.dispose]: () => Object.assign(console, real) };
  console.warn = (...args) => own.warn(...args);
  const loggers = { default: undefined, own, borrowed: { error() {}, warn: console.warn } };
  for (const [which, logger] of Object.entries(loggers)) {
    await t.step(which, async () => {
      await using node = await startNode({ ...OPTIONS, listen: false, logger });
      printed = "";
      node.spawn((self) => {
        self.logger.warn("100%s", { kind: "system", error: failure() });
        self.logger.warn("100%o");
        self.logger.warn("100%d", { order: 7 });
      });
      await until(() => printed.includes("order"));
      assert.equal(printed, "100%s\n100%o\n100%d { order: 7 }\n");
    });
  }
});

Deno.test("pino gets the text alone, since it takes a second argument for a format's", async () => {
  const calls = [];
  const log = (...args) => calls.push(args);
  const logger = { [Symbol.for("pino.serializers")]: {}, error: log, warn: log };
  await using node = await startNode({ ...OPTIONS, listen: false, logger });
  node.logger.warn("/%d0", { order: 7 });
  assert.deepEqual(calls, [["/%d0"]]);
});

Deno.test("what crosses to another isolate", async (t) => {
  const copy = (value) => unpack(pack(value));

  await t.step("is equal if it is data", () => {
    const data = {
      list: [undefined, null, NaN, -Infinity, 2n ** 70n, "\ud800", true, ["error", 1]],
      map: new Map([[1, new Set([new Date(5)])]]),
      bytes: new Uint8Array([1, 2]),
      term: tuple(atom("a"), 1),
      ["__proto__"]: { own: true },
    };
    assert.deepEqual(copy(data), data);
    const { errors } = copy(new AggregateError([failure(), 1]));
    assertIsFailure(errors[0]);
    const { name, message, code } = copy(new DOMException("late", "TimeoutError"));
    assert.deepEqual([name, message, code], ["TimeoutError", "late", 23]);
  });

  await t.step("keeps an error whose fields are circular, hostile or huge", () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    let wide = {};
    for (let depth = 0; depth < 40; depth++) wide = { a: wide, b: wide, c: wide, d: [wide, wide] };
    const big = { text: "x".repeat(2 ** 23), bytes: new Uint8Array(2 ** 23) };
    const error = Object.assign(failure(), { proxy, wide, ...big, noTerm: tuple(() => {}) });
    error.self = error;
    Object.defineProperty(error, "trap", { get: () => assert.fail(), enumerable: true });
    const text = pack({ error, order: 7 });
    assert.ok(text.length < 2 ** 21, `${text.length}`);
    const fields = unpack(text);
    assertIsFailure(fields.error);
    assert.deepEqual([fields.order, fields.error.self], [7, "[Circular]"]);
  });
});
