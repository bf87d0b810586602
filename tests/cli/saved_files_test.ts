import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parseTerm, pattern, startNode } from "../../mod.ts";
import { splitApply } from "../../src/cli/call/input.ts";
import { readTls } from "../../src/cli/tls_flags.ts";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { findCookie } from "../../src/node/options/cookie.ts";
import { temporaryFolder } from "../support/run.ts";

const crlf = (text: string) => text.replaceAll("\n", "\r\n");
const utf8Forms = (text: string) => [crlf(text), `\ufeff${text}`, `\ufeff${crlf(`${text}\n \n`)}`];
const utf16Forms = (
  text: string,
) => [Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()];
/** UTF-16 with and without its mark, as a program gets it that reads UTF-8 or Latin-1. */
const misread = (text: string) =>
  [...utf16Forms(text), ...utf16Forms(`\ufeff${text}`)]
    .flatMap((bytes) => [bytes.toString("utf8"), bytes.toString("latin1")]);

Deno.test("term text reads the same however it was saved, or UTF-16 is named", () => {
  for (const text of [`% Note\n{port, [1, % one\n <<"é"/utf8>>]}.\n`, `"ab"\n`, "[a]\n"]) {
    for (const form of utf8Forms(text)) assert.deepEqual(parseTerm(form), parseTerm(text));
    for (const form of misread(text)) {
      assert.throws(() => parseTerm(form), { name: "ParseError", message: /UTF-16/ });
      assert.throws(() => pattern(form), /UTF-16/);
    }
  }
  assert.deepEqual(parseTerm('"\0"'), [0]);
});

Deno.test("a cookie and -a that a shell has read from a file", () => {
  for (const form of utf8Forms(" se cret\n")) assert.equal(findCookie(form), " se cret");
  for (const form of misread("secret\n")) assert.throws(() => findCookie(form), /UTF-16/);
  for (const form of utf8Forms("erlang node\n")) {
    assert.deepEqual(splitApply(form), { module: "erlang", fun: "node", args: "[]" });
  }
});

Deno.test("PEM files work however they were saved, also when joined", async () => {
  using folder = temporaryFolder();
  const [ours, other] = [await selfSignedCertificate(), await selfSignedCertificate()];
  const common = { cookie: "c", epmd: false, connections: "inline" } as const;
  await using peer = await startNode({ ...common, name: "peer@127.0.0.1", tls: ours });
  const forms = (text: string) => [...utf8Forms(text), ...utf16Forms(`\ufeff${crlf(text)}`)];
  for (const form of forms("").keys()) {
    const save = (name: string, ...texts: string[]) => {
      const bytes = Buffer.concat(texts.map((text) => Buffer.from(forms(text)[form])));
      Deno.writeFileSync(`${folder.path}/${name}`, bytes);
      return `${folder.path}/${name}`;
    };
    const tls = await readTls({
      "tls-ca": save("ca", other.ca, ours.ca),
      "tls-cert": save("cert", ours.cert),
      "tls-key": save("key", ours.key),
    });
    const routes = { [peer.name]: { port: peer.port } };
    await using node = await startNode({ ...common, name: `n${form}@127.0.0.1`, routes, tls });
    await node.connect(peer.name);
  }
  for (const key of misread(ours.key)) {
    const options = { ...common, name: "n@127.0.0.1", tls: { ...ours, key } };
    await assert.rejects(startNode(options), /tls.key: .*UTF-16/);
  }
});
