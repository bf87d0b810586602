import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import {
  altNames,
  basicConstraints,
  extendedKeyUsage,
  issue,
  type Issued,
  keyUsage,
} from "../../../src/cluster/x509.ts";
import { secure } from "../../../src/connection/tls/tls.ts";
import { startBeam } from "../../support/beam.ts";
import { serve } from "../helpers.ts";

const DAY = 86_400_000;
const daysFromNow = (days: number) => new Date(Date.now() + days * DAY);
const VALID = { notBefore: daysFromNow(-1), notAfter: daysFromNow(365) };
const EXPIRED = { notBefore: daysFromNow(-9), notAfter: daysFromNow(-1) };
const NOT_CA = basicConstraints(false);
const HOST = altNames(["localhost"]);
type Made = Issued & { der: Buffer };

async function make(name: string, ca: Made | undefined, extensions: Buffer[], dates = VALID) {
  const issued = await issue({ commonName: name, issuer: ca, extensions, ...dates });
  return { ...issued, der: Buffer.from(new X509Certificate(issued.cert).raw) };
}

const authority = (name: string, ca?: Made, pathLength?: number, dates = VALID) =>
  make(name, ca, [basicConstraints(true, pathLength)], dates);
const leaf = (ca: Made, dates = VALID) => make("leaf", ca, [NOT_CA, HOST], dates);

/** The same signed part and signature, in wrappings that only a lenient reader takes. */
function rewrapped(made: Made): Record<string, Made> {
  const body = made.der.subarray(made.der[1] === 0x82 ? 4 : 3);
  const wrap = (...parts: Uint8Array[]) => {
    const inside = Buffer.concat(parts);
    return Buffer.concat([Buffer.of(0x30, 0x82, inside.length >> 8, inside.length & 255), inside]);
  };
  const algorithm = body[1] === 0x82 ? 4 + body.readUInt16BE(2) : 3 + body[2];
  const forms = {
    "a padded length": Buffer.concat([Buffer.of(0x30, 0x83, 0), wrap(body).subarray(2)]),
    "a padded inner length": wrap(
      body.subarray(0, algorithm + 1),
      Buffer.of(0x81),
      body.subarray(algorithm + 1),
    ),
    "bytes after its end": Buffer.concat([made.der, Buffer.of(5, 0)]),
  };
  return Object.fromEntries(Object.entries(forms).map(([how, der]) => [how, { ...made, der }]));
}

Deno.test("a peer's chain, shown by a BEAM as server and as client", async (t) => {
  await using beam = await startBeam({ distributed: false });
  await beam.eval("logger:set_primary_config(level, none), ssl:start()");
  const root = await authority("root");
  const own = await leaf(root);

  /** What each side makes of a chain, as "trusted" or as its error. */
  async function verdicts(chain: Made[], ca: Made[], key = chain[0].key): Promise<string[]> {
    await beam.bind("Key", Buffer.from(key));
    const ders = chain.map(({ der }) => `<<${der.join()}>>`).join();
    const shown = `[{cert, [${ders}]}, {verify, verify_none}, {active, false},
      {key, {'PrivateKeyInfo', element(2, hd(public_key:pem_decode(Key)))}}]`;
    const options = {
      cert: `${own.cert}\n${root.cert}`,
      key: own.key,
      ca: ca.map(({ cert }) => cert).join("\n"),
    };
    const judge = (socket: Parameters<typeof secure>[0], host?: string) =>
      secure(socket, options, host, AbortSignal.timeout(20_000))
        .then((secured) => (secured.destroy(), "trusted"), (error) => error.message);
    const port = await beam.eval(`(fun() ->
      {ok, L} = ssl:listen(0, [{ip, loopback} | ${shown}]),
      spawn(fun() -> {ok, S} = ssl:transport_accept(L), {_, T} = ssl:handshake(S), catch ssl:recv(T, 0) end),
      element(2, element(2, ssl:sockname(L))) end)()`);
    const socket = connect({ host: "127.0.0.1", port: Number(port) });
    await once(socket, "connect");
    const asServer = await judge(socket, "localhost");
    const asClient = Promise.withResolvers<string>();
    await using server = await serve((socket) => asClient.resolve(judge(socket)));
    await beam.eval(`spawn(fun() ->
      {_, S} = ssl:connect({127,0,0,1}, ${server.port}, ${shown}), catch ssl:recv(S, 0) end)`);
    return [asServer, await asClient.promise];
  }
  const step = (name: string, wanted: RegExp, chain: Made[], ca = [root], key?: string) =>
    t.step(name, async () => {
      for (const verdict of await verdicts(chain, ca, key)) assert.match(verdict, wanted);
    });
  const [TRUSTED, REFUSED] = [/^trusted$/, /^TLS failed/];

  const [upper, stranger] = [await authority("upper", root), await authority("stranger")];
  const lower = await authority("lower", upper);
  const deep = await leaf(lower);
  await step("one step", TRUSTED, [own, root]);
  await step("three steps", TRUSTED, [deep, lower, upper, root]);
  await step("out of order, with another CA", TRUSTED, [deep, stranger, upper, lower]);
  await step("to an intermediate that is trusted", TRUSTED, [deep, lower], [stranger, upper]);
  await step("with a step missing", REFUSED, [deep, lower]);
  await step("from a CA that only has our CA's name", REFUSED, [
    await leaf(await authority("root")),
  ]);
  await step("issued by one that is no CA", REFUSED, [await leaf(own), own]);
  await step("issued by a trusted one that is no CA", REFUSED, [await leaf(own), own], [own]);
  await step("expired", REFUSED, [await leaf(root, EXPIRED), root]);
  const old = await authority("old", root, undefined, EXPIRED);
  await step("with an expired intermediate", REFUSED, [await leaf(old), old]);
  const oldRoot = await authority("old root", undefined, undefined, EXPIRED);
  await step("with an expired root", /expired/i, [await leaf(oldRoot), oldRoot], [oldRoot]);
  const barred = await make("barred", root, [basicConstraints(true), keyUsage("digitalSignature")]);
  await step("from a CA whose key may not sign it", REFUSED, [await leaf(barred), barred]);
  const last = await authority("last", root, 0);
  const beyond = await authority("beyond", last);
  const tooDeep = await leaf(beyond);
  await step("as deep as its CA allows", TRUSTED, [await leaf(last), last]);
  await step("deeper than its CA allows", REFUSED, [tooDeep, beyond, last]);
  await step("deeper than a trusted CA allows", REFUSED, [tooDeep, beyond], [last]);
  const mail = extendedKeyUsage("emailProtection");
  await step("for another use", REFUSED, [await make("leaf", root, [NOT_CA, HOST, mail]), root]);
  await step("without its key", REFUSED, [own, root], [root], stranger.key);
  for (const [how, copy] of Object.entries(rewrapped(own))) {
    await step(`without its key, and with ${how}`, REFUSED, [copy, root], [root], stranger.key);
  }
  for (const [how, copy] of Object.entries(rewrapped(last))) {
    await step(`too deep, below a CA with ${how}`, REFUSED, [tooDeep, beyond, copy]);
  }
});
