import assert from "node:assert/strict";
import { encode } from "../../mod.ts";
import { encodeCommand } from "../../src/raft/machine.ts";
import type { Request } from "../../src/raft/messages.ts";
import { rounds, SEED, SOAK_SECONDS } from "../support/soak.ts";
import { CALM, type Reply, World } from "./world.ts";

const SEEDS = 150;
const STEPS = 2000;
const CLIENTS = 5;

const totals: Record<string, number> = {};
const count = (what: string, n = 1) => totals[what] = (totals[what] ?? 0) + n;

/** A client yields a request, and gets the reply, or undefined once it tires of waiting. */
type Script = Generator<Request, void, Reply | undefined>;

function* writer(world: World, client: number, maxSessions: number, done: number[]): Script {
  const { oracle } = world;
  let session = 0;
  for (let serial = 1;; serial++) {
    while (!session) {
      const reply = yield { kind: "session", data: encode(maxSessions) };
      if (reply?.[0] === "ok") session = reply[1];
    }
    const command = serial * CLIENTS + client;
    const { shown } = oracle;
    for (let attempt = 0;; attempt++) {
      const [tag, value] =
        (yield { kind: "command", data: encodeCommand(session, serial, command) }) ?? [];
      if (tag === "ok" || value?.[0] === "raised") {
        oracle.acknowledged(command, tag === "ok" ? value : value[1], shown);
        done.push(command);
        count(attempt > 0 ? "repeated commands" : "commands");
      } else if (value === "session_expired") {
        session = 0;
        count("expired sessions");
      } else continue;
      break;
    }
  }
}

function* reader({ oracle }: World): Script {
  for (;;) {
    const { shown } = oracle;
    const reply = yield { kind: "query", data: encode(null) };
    if (reply?.[0] !== "ok") continue;
    oracle.read(reply[1], shown);
    count("reads");
  }
}

function* administrator(world: World): Script {
  for (;;) {
    const { leader } = world;
    const id = leader && world.random() < 0.3 ? leader : world.pick(world.ids);
    const kind = world.of(world.pick([...world.up.keys()])).log.members.includes(id)
      ? (world.random() < 0.25 ? "evict" : "remove")
      : "add";
    const reply = yield { kind, data: encode(id) };
    if (reply?.[0] !== "ok") continue;
    assert.equal(reply[1].includes(id), kind === "add");
    count(id === leader ? `${kind} the leader` : kind);
  }
}

/** Gives a function that moves a client on by a step. */
function drive(world: World, script: Script, rest: number) {
  let inbox: { reply?: Reply } = {};
  let deadline = 0;
  return () => {
    if ((!inbox.reply && world.now < deadline) || world.random() < rest) return;
    const request = script.next(inbox.reply).value!;
    const mine: typeof inbox = inbox = {};
    deadline = world.now + 5 + world.random() * 60;
    world.request(world.pick(world.ids), request, (reply) => {
      assert.equal(mine.reply, undefined, "a request is answered twice");
      mine.reply = reply;
    });
  };
}

function misbehave(world: World) {
  const { ids, up, frozen, random } = world;
  const victim = random() < 0.6 ? world.leader ?? world.pick(ids) : world.pick(ids);
  world.pick([
    () => up.size > 1 && up.delete(victim),
    () => world.start(victim),
    () => ids.forEach((id) => up.has(id) || world.start(id)),
    () => ids.forEach((id) => up.has(id) || world.start(id)),
    () => random() < 0.3 && ids.forEach((id) => world.start(id)),
    () => frozen.add(victim),
    () => frozen.clear(),
    () => frozen.clear(),
    () => up.forEach(({ consensus }) => consensus.suspect(victim)),
    () => world.blocked = () => false,
    () => world.blocked = () => false,
    () => {
      world.blocked = (from, to) => from === victim || to === victim;
      if (random() < 0.5) up.forEach(({ consensus }) => consensus.suspect(victim));
    },
    () => {
      const side = new Set(ids.filter(() => random() < 0.5));
      world.blocked = (from, to) => side.has(from) !== side.has(to);
    },
    () => {
      const oneWay = new Set(
        ids.flatMap((a) => ids.map((b) => a + b)).filter(() => random() < 0.3),
      );
      world.blocked = (from, to) => oneWay.has(from + to);
    },
  ])();
}

function simulate(seed: number) {
  const world = new World(seed, [3, 3, 4, 5, 3, 4, 5, 3, 7, 11][seed % 10], 2, {
    snapshotEvery: [5, 30, 1000][seed % 3],
    messageBytes: [40, 150, 300, 2000, 2000, 300, 64][seed % 7],
  });
  const { random, oracle } = world;
  world.weather = {
    loss: world.pick([0, 0.05, 0.2]),
    copies: world.pick([0, 0.1, 0.3]),
    delay: world.pick([1, 3, 8]),
    laziness: world.pick([0, 0.3, 0.6]),
    powerCuts: world.pick([0, 0.002, 0.02]),
  };
  const done: number[] = [];
  const maxSessions = world.pick([CLIENTS - 1, 100, 100]);
  const clients = [
    ...Array.from({ length: CLIENTS }, (_, i) => writer(world, i, maxSessions, done)),
    ...Array.from({ length: 3 }, () => reader(world)),
  ].map((script) => drive(world, script, 0.2));
  if (random() < 0.7) clients.push(drive(world, administrator(world), world.pick([0.5, 0.98])));
  const unrest = world.pick([0.01, 0.03, 0.1]);
  for (let step = 0; step < STEPS; step++) {
    if (random() < unrest) misbehave(world);
    for (const client of clients) client();
    world.step();
  }

  world.weather = CALM;
  world.blocked = () => false;
  world.frozen.clear();
  for (const id of world.ids) if (!world.up.has(id)) world.start(id);
  world.until(() => {
    if (!world.leader) return false;
    const { log, term } = world.of(world.leader);
    return log.members.every((id) =>
      world.up.get(id)!.applied === log.last && world.of(id).term === term
    );
  });
  let reply: Reply;
  do reply = world.ask(world.pick(world.ids), { kind: "query", data: encode(null) }); while (
    reply[0] !== "ok" && world.now < 20 * STEPS
  );
  assert.ok(reply[1] >= oracle.shown && done.every((command) => oracle.has(command)));
  count("leaders", oracle.leaders.size);
  for (const [what, n] of Object.entries(world.counts)) if (what !== "largestBatch") count(what, n);
}

function run(seed: number) {
  try {
    simulate(seed);
  } catch (cause) {
    throw new Error(`BEAMLET_SEED=${seed} fails: ${(cause as Error).message}`, { cause });
  }
  count("seeds");
}

Deno.test("Raft is safe, and recovers, under faults of the network, the disks and the members", () => {
  for (const round of rounds(SEEDS)) run(SEED + round);
  if (SOAK_SECONDS) console.log(totals);

  // Checks prove nothing about what never happened.
  const wanted =
    "commands,repeated commands,expired sessions,reads,add,evict,remove,remove the leader," +
    "leaders,installs,overwrites,powerCuts,forwards";
  for (const what of wanted.split(",")) assert.ok(totals[what] >= 20, `${what}: ${totals[what]}`);
});
