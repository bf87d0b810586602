import assert from "node:assert/strict";
import { charlist, formatTerm, parseTerm, schema as s } from "../../../src/term/mod.ts";

Deno.test("a long text keeps every character, wherever its pieces end", () => {
  const text = 'é😀\n"#{'.repeat(9001);
  const codes = charlist(text);
  assert.equal(s.charlist.fromTerm(codes), text);
  assert.deepEqual(parseTerm(formatTerm(codes, { unicode: true })), codes);
  assert.equal(formatTerm(text, { syntax: "elixir" }), `"${'é😀\\n\\"\\#{'.repeat(9001)}"`);
});

Deno.test("printing a large binary takes memory in proportion to its text", async () => {
  const code = `import { formatTerm } from "${import.meta.resolve("../../../src/term/mod.ts")}";
    const bytes = (byte) => new Uint8Array(2e6).fill(byte);
    console.log([
      formatTerm(bytes(233)).length,
      formatTerm(bytes(10)).length,
      formatTerm(bytes(10), { syntax: "elixir" }).length,
    ].join());`;
  const args = ["eval", "--v8-flags=--max-old-space-size=40", code];
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  const text = (bytes) => new TextDecoder().decode(bytes).trim();
  assert.equal(text(stdout), "2000006,4000006,4000002", text(stderr));
});
