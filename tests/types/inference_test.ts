import { ROOT, run } from "../support/run.ts";

// One run checks them all, since most of its time goes to the source that they import.
const FIXTURES = [
  "fixtures/typed_api.ts",
  "fixtures/typed_machine.ts",
  "otp/contract/types_fixture.ts",
  "term/schema/types_fixture.ts",
  "types/groups_fixture.ts",
];

Deno.test("schemas, calls, contracts, state machines and groups infer their types", async () => {
  await run(Deno.execPath(), ["check", ...FIXTURES], { cwd: `${ROOT}tests` });
});
