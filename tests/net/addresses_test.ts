import assert from "node:assert/strict";
import { isLoopback, resolveHost } from "../../src/net/addresses.ts";
import { runDeno, source } from "../epmd/helpers.ts";

const LOOPBACK = ["127.0.0.1", "::1"];
const resolver = () => Promise.reject(new Error("ENOTFOUND"));

Deno.test("an IP literal is its own address", async () => {
  for (const ip of ["10.1.2.3", "::1", "2001:DB8::1"]) {
    assert.deepEqual(await resolveHost(ip, { resolver }), [ip]);
  }
});

Deno.test("a name gives each of its addresses once, in order", async () => {
  const resolver = () => Promise.resolve(["::1", "127.0.0.2", "::1"]);
  assert.deepEqual(await resolveHost("box", { resolver }), ["::1", "127.0.0.2"]);
});

Deno.test("only this machine's names fall back to loopback", async () => {
  for (const name of ["localhost", "LOCALHOST.", Deno.hostname()]) {
    assert.deepEqual(await resolveHost(name, { resolver }), LOOPBACK);
  }
  assert.deepEqual(await resolveHost("Box", { resolver, ownHost: "box" }), LOOPBACK);
  await assert.rejects(resolveHost("bxo", { resolver, ownHost: "box" }), /"bxo".*\/etc\/hosts/);
  await assert.rejects(resolveHost(""), /empty/);
});

Deno.test("a signal ends the wait for a resolver that hangs", async () => {
  const controller = new AbortController();
  const resolver = () => new Promise<string[]>(() => controller.abort(new Error("enough")));
  await assert.rejects(resolveHost("localhost", { resolver, signal: controller.signal }), /enough/);
});

Deno.test("resolving needs --allow-net and nothing else", async () => {
  const code = `
    import { isLoopback, resolveHost } from ${source("net/addresses.ts")};
    const resolver = () => Promise.reject(new Error("ENOTFOUND"));
    const show = (promise) => promise.then((all) => all.every(isLoopback), (error) => error.name);
    console.log(
      await show(resolveHost("localhost")),
      await show(resolveHost("box", { resolver, ownHost: "box" })),
      await show(resolveHost("shell", { resolver })),
    );`;
  const env = { HOSTNAME: "shell.example" };
  assert.equal(await runDeno(code, ["--allow-net"], env), "true true Error");
  assert.equal(await runDeno(code, ["--allow-env"], env), "NotCapable true true");
});

Deno.test("isLoopback knows every spelling", () => {
  const yes = "127.0.0.1 127.9.8.7 ::1 0:0:0:0:0:0:0:1 ::1%lo ::ffff:127.0.0.1 ::FFFF:7f00:2";
  const no = "128.0.0.1 0.0.0.0 :: ::2 1::1 ::ffff:10.0.0.1 ::127.0.0.1 127.example.com localhost";
  for (const address of yes.split(" ")) assert.equal(isLoopback(address), true, address);
  for (const address of no.split(" ")) assert.equal(isLoopback(address), false, address);
});
