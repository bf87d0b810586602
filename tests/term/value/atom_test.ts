import assert from "node:assert/strict";
import { atomFromUtf8, toAtom } from "../../../src/term/internal.ts";
import { Atom, atom, decode, encode } from "../../../src/term/mod.ts";

const fromText = (text) => {
  const bytes = new TextEncoder().encode(`..${text}.`);
  return atomFromUtf8(bytes, 2, bytes.length - 1);
};

Deno.test("one object stands for each name, however it is reached", () => {
  for (const name of ["", "ok", "é", "\ufeffmark", "😀".repeat(255), "__proto__"]) {
    assert.equal(atom(name).name, name);
    assert.equal(`${atom(name)}`, name);
    assert.equal(fromText(name), atom(name));
    assert.equal(decode(encode(atom(name))), atom(name));
  }
  assert.throws(() => new Atom("ok", Symbol()), /call atom\(name\)/);
});

Deno.test("true, false and nil are atoms that decode to JavaScript's values", () => {
  for (const [name, value] of [["true", true], ["false", false], ["nil", null]]) {
    assert.equal(decode(encode(atom(name))), value);
    assert.equal(toAtom(value), atom(name));
  }
  assert.equal(toAtom("true"), undefined);
});

Deno.test("a name that no atom can have is refused", () => {
  assert.throws(() => atom("a".repeat(256)), /more than 255 characters/);
  assert.throws(() => fromText("é".repeat(256)), /more than 255 characters/);
  assert.throws(() => atom("\ud800"), /lone surrogate/);
  assert.throws(() => atom(1), /not a string/);
  assert.throws(() => atomFromUtf8(Uint8Array.of(0xc3, 0x28), 0, 2), /not valid UTF-8/);
});

Deno.test("a flood of atoms is collected, while those still held keep their identity", async () => {
  const program = `
    import { atom } from "${new URL("../../../src/term/value/atom.ts", import.meta.url)}";
    for (let i = 0; i < 20_000; i++) atom("flood" + i);
    const held = atom("held"), dropped = new WeakRef(atom("dropped"));
    for (let i = 0; i < 3; i++) { await new Promise((go) => setTimeout(go)); gc(); }
    console.log(JSON.stringify([atom("held") === held, !dropped.deref(), atom("dropped").name]));
  `;
  const args = ["eval", "--v8-flags=--expose-gc", program];
  const { stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" }).output();
  assert.deepEqual(JSON.parse(new TextDecoder().decode(stdout)), [true, true, "dropped"]);
});

Deno.test("an atom named by a number is one object, and no other name finds it", () => {
  const names = ["65536", "065536", "0065536", "", "0", "00", "1st"];
  const atoms = names.map((name) => atom(name));
  assert.deepEqual(atoms.map(({ name }) => name), names);
  for (const [i, name] of names.entries()) assert.equal(atom(name), atoms[i]);
});
