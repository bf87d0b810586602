// soak: 300 seconds

import fc from "npm:fast-check@4";
import { selfSignedCertificate } from "../../src/cluster/certificate.ts";
import { together } from "../connection/helpers.ts";
import { PLACEMENTS, startCluster } from "../support/cluster.ts";
import { rounds, SEED, SOAK_SECONDS } from "../support/soak.ts";
import { startTlsBeam } from "../support/tls.ts";
import type { Cut } from "./line.ts";
import { attempt, DIALLERS, Rig, startTalkingBeam } from "./rig.ts";
import { TALKER } from "./talker_erl.ts";

// Either side's handshake has under 100 bytes, and its first frames follow.
const FIRST_BYTES = 300;
const WAYS = DIALLERS.flatMap((dialler) =>
  ["dialler", "acceptor"].flatMap((from) => ["fin", "reset"].map((how) => ({ dialler, from, how })))
);

async function cutOnce(rig: Rig, { dialler, ...cut }: Cut & { dialler }) {
  const traffic = await rig.traffic(dialler);
  // The talkers of both isolates must be waiting for the connection that is cut.
  const release = rig.line.delay();
  const struck = rig.line.cut(cut);
  await traffic.start();
  release();
  await struck;
  await traffic.check({ disconnects: true, repair: () => rig.heal() });
  await rig.disconnect();
}

/** The placements take different halves of the combinations of a way and a range of offsets. */
function* cuts(seed: number, tls: boolean, half: number): Generator<Cut & { dialler }> {
  if (SOAK_SECONDS > 0 && !tls) {
    for (let after = 0; after < FIRST_BYTES; after++) {
      for (const way of WAYS) yield { ...way, after };
    }
  }
  const ends = tls ? [3000, 6000, 4_000_000] : [100, 1000, 4_000_000];
  const quick = tls ? 4 : 12;
  for (const count of rounds(quick, 0.3)) {
    const round = half * quick + count;
    const offset = fc.noBias(fc.nat(ends[round % ends.length]));
    const [after] = fc.sample(offset, { seed: seed + round, numRuns: 1 });
    yield { ...WAYS[round % WAYS.length], after };
  }
}

Deno.test("a connection that is cut at any byte", async (t) => {
  const certificate = await selfSignedCertificate();
  await using cluster = await startCluster({ beam: false });
  const starting = startTalkingBeam(cluster);
  await using secure = await startTlsBeam(cluster, certificate);
  await secure.beam.load(TALKER);
  const plain = await starting;
  const cases = PLACEMENTS.flatMap((connections) =>
    [undefined, certificate].map((tls) => ({ connections, tls }))
  ).map(({ connections, tls }, index) => [
    `with connections ${connections}${tls ? ", over TLS" : ""}`,
    async () => {
      await using rig = await Rig.relayed(cluster, tls ? secure.beam : plain, { connections, tls });
      const half = PLACEMENTS.indexOf(connections);
      for (const cut of cuts(SEED * 1e6 + index * 1e5, tls !== undefined, half)) {
        await attempt(cut, () => cutOnce(rig, cut));
      }
      await rig.serves("beam");
    },
  ]);
  await together(t, Object.fromEntries(cases));
});
