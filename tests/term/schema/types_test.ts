import assert from "node:assert/strict";

Deno.test("schemas infer their types", async () => {
  const { success, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["check", `${import.meta.dirname}/types_fixture.ts`],
  }).output();
  assert(success, new TextDecoder().decode(stderr));
});
