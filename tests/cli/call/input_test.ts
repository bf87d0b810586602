import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parseTerm } from "../../../mod.ts";
import { moduleNameOf, normalizeSource, parseArguments } from "../../../src/cli/call/input.ts";

Deno.test("-a takes literals that erl_call does not", () => {
  const text = `[<<1, "a", 955/utf8, 1:16/little-unsigned>>, #{a => 1.0e3}, 16#ff, $", fun a:b/1]`;
  assert.deepEqual(parseArguments(text), parseTerm(text));
  assert.deepEqual(parseArguments(`[<<"é">>]`), parseTerm("[<<195, 169>>]"));
  assert.throws(() => parseArguments("[os:cmd(x)]"), { exitCode: 255 });
});

Deno.test("source reads the same however it was saved", () => {
  const text = `% é\n"é".\n`;
  const utf16 = () => Buffer.from(`\ufeff${text}`, "utf16le");
  const forms = [`\ufeff${text}`, text.trim(), `${text}\r\n\x1a`, text.replaceAll("\n", "\r")];
  for (const form of [...forms, utf16(), utf16().swap16()]) {
    assert.equal(normalizeSource(Buffer.from(form)).toString(), text);
  }
  const latin1 = Buffer.from(text, "latin1");
  assert.deepEqual(normalizeSource(latin1), latin1);
  assert.throws(() => normalizeSource(utf16().subarray(2)), /NUL bytes/);
  assert.throws(() => normalizeSource(utf16().subarray(0, -1)), /not valid UTF-16/);
});

Deno.test("a module's name is never from a comment, nor a path", () => {
  const name = (source: string) => moduleNameOf(Buffer.from(source));
  assert.equal(name("% -module(old).\n-module( new )."), "new");
  assert.equal(name("-module('Elixir.A')."), "Elixir.A");
  assert.equal(name("-module('../a')."), undefined);
});
