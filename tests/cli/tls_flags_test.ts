import assert from "node:assert/strict";
import { UsageError } from "../../src/cli/command.ts";
import { readTls } from "../../src/cli/tls_flags.ts";
import { temporaryFolder } from "../support/run.ts";

Deno.test("readTls reads the files, and refuses flags that cannot work", async () => {
  using folder = temporaryFolder();
  const ca = `${folder.path}/ca`;
  Deno.writeTextFileSync(ca, "text");
  assert.equal(await readTls({}), undefined);
  assert.deepEqual(await readTls({ "tls-no-verify": true }), { verify: false });
  assert.deepEqual(await readTls({ "tls-ca": ca, "tls-server-name": "app" }), {
    ca: "text",
    serverName: "app",
  });
  await assert.rejects(readTls({ "tls-ca": ca, "tls-cert": ca }), UsageError);
  await assert.rejects(readTls({ "tls-cert": ca, "tls-key": ca }), /give --tls-ca/);
  await assert.rejects(readTls({ "tls-ca": `${ca}.absent` }), /file of --tls-ca.*ca\.absent/);
});
