// A trip is booked across three nodes. One of them goes down in the middle, so the flight and the
// payment are undone, and a second try with another hotel commits. Run it with
// `deno run -A examples/saga.ts`.

import assert from "node:assert/strict";
import { type Behaviour, formatTerm, type Node, schema as s, startNode } from "@beamlet/node";
import { type Outcome, participant, transaction } from "@beamlet/node/saga";

const cookie = crypto.randomUUID();
const ledger: string[] = [];

function note(line: string): void {
  ledger.push(line);
  console.log(`  ${line}`);
}

/** Holds what it is asked for, until it is told to confirm or release it. */
function desk(whileWorking?: () => Promise<void>): Behaviour {
  return participant({
    schemas: { request: s.text },
    async run(item) {
      await whileWorking?.();
      note(`hold ${item}`);
      return item;
    },
    commit: (item) => note(`confirm ${item}`),
    compensate: (item) => note(`release ${item}`),
  });
}

await using inn = await startNode({ name: "inn@127.0.0.1", cookie, epmd: false });
await using lodge = await startNode({ name: "lodge@127.0.0.1", cookie, epmd: false });
await using agency = await startNode({
  name: "agency@127.0.0.1",
  cookie,
  epmd: false,
  routes: { [inn.name]: { port: inn.port! }, [lodge.name]: { port: lodge.port! } },
});

await agency.start(desk(), { name: "payments" });
await agency.start(desk(), { name: "flights" });
await lodge.start(desk(), { name: "rooms" });
// The inn's node goes down as soon as it is asked for a room, and never answers.
await inn.start(desk(() => new Promise(() => inn.close())), { name: "rooms" });

function book(hotel: Node): Promise<Outcome<void>> {
  console.log(`booking with ${hotel.name}`);
  return transaction(agency, async ({ step }) => {
    await step("payments", "payment");
    await step("flights", "flight");
    await step({ name: "rooms", node: hotel.name }, "room");
  }, { twoPhase: true });
}

const first = await book(inn);
assert.ok(first.status === "cancelled");
console.log(`cancelled: ${formatTerm(first.reason)}`);
assert.deepEqual(ledger.splice(0), [
  "hold payment",
  "hold flight",
  "release flight",
  "release payment",
]);

const second = await book(lodge);
assert.deepEqual([second.status, second.unsettled], ["committed", []]);
assert.deepEqual(ledger.slice(3).sort(), ["confirm flight", "confirm payment", "confirm room"]);
console.log("committed");
