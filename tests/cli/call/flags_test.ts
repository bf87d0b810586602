import assert from "node:assert/strict";
import { parseCallFlags } from "../../../src/cli/call/flags.ts";

Deno.test("a value may look like a flag, and the last of a kind counts", () => {
  assert.deepEqual(parseCallFlags(["-c", "-q", "-n", "a", "-sname", "b", "--tls-ca=x=y"]), {
    cookie: "-q",
    node: "b",
    longNames: false,
    tls: { "tls-ca": "x=y" },
  });
});

Deno.test("an address has a port, and may have a host", () => {
  const address = (text: string) => parseCallFlags(["-address", text]).address;
  assert.deepEqual(address("90"), { host: undefined, port: 90 });
  assert.deepEqual(address(":90"), { host: undefined, port: 90 });
  assert.deepEqual(address("[::1]:90"), { host: "::1", port: 90 });
});

Deno.test("wrong flags have erl_call's exit codes", () => {
  for (const args of ["-address h:0", "-timeout 0", "-timeout x", "-a", "-sv", "word"]) {
    assert.throws(() => parseCallFlags(args.split(" ")), { exitCode: 1 }, args);
  }
  for (const args of ["-v", "-?", "-address 1 -s", "-address 1 -n a"]) {
    assert.throws(() => parseCallFlags(args.split(" ")), { exitCode: 0 }, args);
  }
});
