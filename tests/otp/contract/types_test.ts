import { run } from "../../support/run.ts";

Deno.test("contracts infer their types", async () => {
  await run(Deno.execPath(), ["check", `${import.meta.dirname}/types_fixture.ts`]);
});
