// Frames into a running node: its main scheduler, and a group's.

import assert from "node:assert/strict";
import { atom, type Pid } from "../../../src/term/mod.ts";
import type { Target } from "../child.ts";
import { type Signal, signalsTo, spoiltFrames, streamOf } from "../frame_seeds.ts";
import { startLiveNode } from "../live_node.ts";
import { drain } from "../modules/sample.ts";
import { pieces } from "../mutate.ts";
import { ODD_TERMS, sampleTerms } from "../seeds.ts";

const REFUSAL = /^Lost the connection to peer@fuzz: (it sent|Cannot decode the term) /;

export async function start(seed: number): Promise<Target> {
  // A spawn of what is not exposed is logged as the crash that it would be on a BEAM.
  const live = await startLiveNode((line) => /is not exposed|badarg/.test(line));
  const { node, group, scheduler } = live;
  const bodies = sampleTerms(seed).slice(0, 8);
  let pids: Pid[] = [], signals: Signal[] = [], odd = ODD_TERMS;
  // The signals kill processes, so there are new ones now and then.
  const renew = async () => {
    for (const pid of pids) scheduler.spawn(({ self }) => self.exit(pid, atom("kill")));
    pids = [node.spawn(drain()), await node.start(group.behaviour("drain"))];
    signals = bodies.flatMap((body, i) =>
      signalsTo(pids[i % 2], "rex", i % 2 ? "in_group" : "in_main", body)
    );
    odd = [...ODD_TERMS, ...pids];
  };
  // A changed pid can be that of the node's own caller, which the peer is free to kill.
  const retrying = (step: () => Promise<void>) => step().catch(step).catch(step);
  return {
    async feed(random, index) {
      if (index % 500 === 0 || pids.length === 0) await retrying(() => live.check().then(renew));
      const why = await live.send(pieces(random, streamOf(spoiltFrames(random, signals, odd))));
      if (why !== undefined) assert.match(why, REFUSAL);
      return why === undefined ? "taken" : "closed";
    },
    finish: () => retrying(live.check),
  };
}
