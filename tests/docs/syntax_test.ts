import assert from "node:assert/strict";
import { startBeam, startElixir } from "../support/beam.ts";
import { blocksOf, PAGES, read } from "./pages.ts";
import { checker } from "./syntax.ts";

Deno.test("the blocks that are not TypeScript", async (t) => {
  await using erlang = await startBeam({ distributed: false });
  await using elixir = await startElixir({ distributed: false });
  const check = checker(erlang, elixir);

  await t.step("are well formed, and of a kind that is checked", async () => {
    const faults: string[] = [];
    for (const page of PAGES) {
      for (const block of blocksOf(read(page)).filter(({ kind }) => kind !== "ts")) {
        await check(block).catch(({ message }) => faults.push(`${page}:\n${block.text}${message}`));
      }
    }
    assert.ok(faults.length === 0, faults.join("\n\n"));
  });

  await t.step("would be refused if they were not", async () => {
    const wrong = [
      ["", "anything"],
      ["ts ignore", "1;"],
      ["jsx ignore", "<a></b>"],
      ["python", "pass"],
      ["erlang", "f(X) -> X +."],
      ["erlang", "-module(m).\n-export([f/0]).\nf() -> Unbound."],
      ["elixir", "if true do"],
      ["sh", "echo 'open"],
      ["sh", "deno task nothing"],
      ["console", "no prompt"],
      ["console", "$ iex\niex> [1,"],
      ["console", "$ erl\n1> {a."],
      ["promql", "up\n\nrate(up)"],
      ["json", "{,}"],
      ["yaml", "a: [1"],
      ["dockerfile", "FROM scratch\nCOPPY a b"],
      ["text", `import "hidden";`],
    ];
    for (const [kind, text] of wrong) {
      const [block] = blocksOf(`~~~${kind}\n${text}\n~~~`);
      await assert.rejects(check(block), `${kind}: ${text}`);
    }
  });
});
