import assert from "node:assert/strict";
import { ROOT, run, temporaryFolder } from "../../support/run.ts";

// Deno prompts only on a terminal, but its audit lists each access that it would prompt for.
Deno.test("starting workers asks for no permission beyond the network and reading", async () => {
  await using folder = temporaryFolder();
  const [main, work, audit] = ["main.ts", "work.ts", "audit"].map((f) => `${folder.path}/${f}`);
  Deno.writeTextFileSync(work, "export {};");
  Deno.writeTextFileSync(
    main,
    `import { startNode } from ${JSON.stringify(`${ROOT}mod.ts`)};
    await using node = await startNode({ name: "js@127.0.0.1", cookie: "a", epmd: false });
    await node.startGroup(new URL("./work.ts", import.meta.url));`,
  );
  await run(Deno.execPath(), ["run", "-NR", main], { env: { DENO_AUDIT_PERMISSIONS: audit } });
  const accesses = Deno.readTextFileSync(audit).trim().split("\n").map((line) => JSON.parse(line));
  assert.ok(accesses.some(({ permission }) => permission === "net"));
  // The audit also lists a write for a file that is opened only to read, for which Deno does not
  // prompt. A worker's module is opened so, to count the free descriptors.
  const others = accesses.filter(({ permission, value }) =>
    !/^(net|read)$/.test(permission) && !(permission === "write" && value.endsWith("_worker.ts"))
  );
  assert.deepEqual(others, []);
});
