import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { DatabaseSync } from "node:sqlite";
import { crc32 } from "node:zlib";
import { decode, encode, term, toJS } from "../../mod.ts";
import type { Changes, Saved } from "../../src/raft/log.ts";
import { raftClient } from "../../src/raft/mod.ts";
import { startCluster } from "../support/cluster.ts";
import { Output } from "../support/output.ts";
import { temporaryFolder } from "../support/run.ts";
import { filesIn, MEMBERS, openStorage as open, OWNER, PATIENT } from "./helpers.ts";
import { ledger, schemas } from "./ledger.ts";
import { seeded, written } from "./world.ts";

// Files like this one exist in the field. It must never be written again.
const FIXTURE = new URL("./version_1.db", import.meta.url);

function contents(path: string): Saved {
  const [storage, saved] = open(path);
  storage.close();
  return saved;
}

function sql(path: string, statements: string) {
  const db = new DatabaseSync(path);
  db.exec(statements);
  db.close();
}

function assertRefused(folder: string, action: () => unknown, error: RegExp) {
  const before = filesIn(folder);
  assert.throws(action, error);
  assert.deepEqual(filesIn(folder), before);
}

Deno.test("a file of version 1 reads as documented", () => {
  using folder = temporaryFolder();
  const path = `${folder.path}/a.db`;
  Deno.copyFileSync(FIXTURE, path);
  const [storage, { ballot, snapshot, entries }] = open(path);
  assert.equal(storage.origin, crc32(MEMBERS.join(" ")));
  storage.close();
  assert.deepEqual(ballot, { term: 1, vote: MEMBERS[0] });
  assert.deepEqual([snapshot.index, snapshot.term, snapshot.members], [4, 1, MEMBERS]);
  const [[[session, serial]], state] = toJS(decode(snapshot.data)) as [number[][], string[]];
  assert.deepEqual([session, serial, state], [2, 2, ["one", "two"]]);
  assert.deepEqual(entries.map(({ term, kind, data }) => [term, kind, toJS(decode(data))]), [
    [1, 1, 4096],
    [1, 2, [5, 1, "three"]],
    [1, 0, MEMBERS],
  ]);
});

Deno.test("version 1 is upgraded to version 2, whose files read the same", () => {
  using folder = temporaryFolder();
  const [old, current] = ["old", "current"].map((name) => `${folder.path}/${name}.db`);
  Deno.copyFileSync(FIXTURE, old);
  for (const suffix of ["", "-mark"]) {
    Deno.copyFileSync(new URL(`./version_2.db${suffix}`, import.meta.url), current + suffix);
  }
  const saved = contents(old);
  assert.equal(Buffer.from(Deno.readFileSync(old)).readUInt32BE(60), 2, "user_version");
  assert.deepEqual(contents(old), saved);
  assert.deepEqual(contents(current), saved);
  sql(current, "DELETE FROM log WHERE idx = 7");
  assertRefused(folder.path, () => open(current), /rows are not those of its last write/);
});

Deno.test("a member runs on a file of version 1, with its state and its sessions", async () => {
  using folder = temporaryFolder();
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  Deno.copyFileSync(FIXTURE, `${folder.path}/0.db`);
  // With the third away, only the member with the file can be elected.
  for (const [i, name] of MEMBERS.slice(0, 2).entries()) {
    await (await cluster.startNode({ name })).start(ledger(`${folder.path}/${i}.db`, MEMBERS));
  }
  const client = raftClient(cluster.node, { name: "ledger", members: MEMBERS, schemas });
  assert.deepEqual(await client.query("all", PATIENT), ["one", "two", "three"]);
  const again = await cluster.node.call(
    { name: "ledger", node: MEMBERS[0] },
    term`{command, 2, 2, <<"two">>}`,
  );
  assert.deepEqual(toJS(again), ["ok", 2]);
});

Deno.test("what is saved is read back", () => {
  using folder = temporaryFolder();
  const path = `${folder.path}/a.db`;
  const random = seeded(1);
  const below = (n: number) => Math.floor(random() * n);
  let model = contents(path);
  for (let term = 1; term < 40; term++) {
    const { snapshot: { index }, entries: { length } } = model;
    const data = new Uint8Array(term % 10 ? below(50) : 2.5 * 2 ** 20).map((_, i) =>
      i % 251 + term
    );
    const snapshot = term % 5 && random() < 0.8
      ? undefined
      : { index: index + 1 + below(length + 3), term, members: MEMBERS, data };
    const first = (snapshot?.index ?? index) + 1;
    const changes: Changes = {
      ballot: random() < 0.5 ? { term, vote: term % 2 ? MEMBERS[1] : undefined } : undefined,
      snapshot,
      from: Math.max(first, index + length + 1 - below(3)),
      entries: Array.from({ length: below(6) }, () => ({ term, kind: 2, data: encode(random()) })),
    };
    const [storage] = open(path);
    storage.save(changes);
    storage.close();
    assert.deepEqual(contents(path), model = written(model, changes));
  }
});

Deno.test("a file that cannot be used is refused, and left as it was", async (t) => {
  const fixture = Deno.readFileSync(FIXTURE);
  const edit = (statements: string) => (path: string) => sql(path, statements);
  const replace = (bytes: Uint8Array) => (path: string) => Deno.writeFileSync(path, bytes);
  const flip = (text: string) => {
    const bytes = Buffer.from(fixture);
    bytes[bytes.indexOf(text)] ^= 1;
    return replace(bytes);
  };
  const cases: Record<string, [(path: string) => void, RegExp]> = {
    "newer": [
      edit("PRAGMA user_version = 3"),
      /is version 3, and this Beamlet reads versions 1 and 2/,
    ],
    "another member's": [edit("UPDATE owner SET member = 'z@h'"), /the member z@h, not a@127/],
    "another cluster's": [edit("UPDATE owner SET cluster = 'z'"), /cluster "z", not "ledger"/],
    "text": [replace(Buffer.from("some text\n".repeat(100))), /not a Raft member's file/],
    "one byte": [replace(Buffer.from("\n")), /not a Raft member's file/],
    "another database": [(path) => {
      Deno.removeSync(path);
      sql(path, "CREATE TABLE t (x)");
    }, /not a Raft member's file/],
    "cut short": [replace(fixture.subarray(0, fixture.length - 4096)), /is damaged/],
    "a page wiped": [replace(fixture.slice().fill(0, 8192, 12288)), /is damaged/],
    "a bit of an entry": [flip("three"), /damaged \(entry 6 fails its checksum/],
    "a bit of the snapshot": [flip("one"), /damaged \(part 0 of the snapshot fails/],
    "the term": [edit("UPDATE ballot SET term = 0"), /damaged \(the ballot fails/],
    "a gap": [edit("DELETE FROM log WHERE idx = 6"), /damaged \(entry 6 is missing/],
    "no snapshot": [edit("DELETE FROM snapshot_part"), /part of the snapshot is missing/],
    "no table": [edit("DROP TABLE log"), /damaged \(no such table/],
    "no tables": [(path) => {
      Deno.removeSync(path);
      sql(path, "PRAGMA journal_mode = WAL");
    }, /damaged \(it has no tables/],
    "only a log": [(path) => Deno.renameSync(path, `${path}-wal`), /only its write-ahead log/],
  };
  for (const [name, [spoil, error]] of Object.entries(cases)) {
    await t.step(name, () => {
      using folder = temporaryFolder();
      const path = `${folder.path}/a.db`;
      Deno.writeFileSync(path, fixture);
      spoil(path);
      assertRefused(folder.path, () => open(path), error);
    });
  }
});

Deno.test("a file is locked while it is open, and free once its process is killed", async () => {
  using folder = temporaryFolder();
  const path = `${folder.path}/a.db`;
  const script = `
    import { Storage } from "${import.meta.resolve("../../src/raft/storage.ts")}";
    const [storage] = Storage.open(Deno.args[0], ${JSON.stringify(OWNER)}, () => []);
    storage.save({ ballot: { term: 7 }, from: 1, entries: [] });
    console.log("saved");
    await Deno.stdin.readable.pipeTo(new WritableStream());
    storage.close();`;
  const child = new Deno.Command(Deno.execPath(), {
    args: ["eval", script, path],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const output = new Output(child.stdout);
  try {
    await output.waitFor("saved");
    assertRefused(folder.path, () => open(path), /a.db: it is in use by another/);
  } finally {
    child.kill("SIGKILL");
    await Promise.all([child.status, child.stdin.close(), output.ended]);
  }
  assertRefused(
    folder.path,
    () => open(path, { ...OWNER, member: "z@h" }),
    /belongs to the member/,
  );
  const [storage, { ballot }] = open(path);
  assert.equal(ballot.term, 7);
  assert.throws(() => open(path), /in use by another/);
  storage.close();
  assert.deepEqual([...Deno.readDirSync(folder.path)].map(({ name }) => name).sort(), [
    "a.db",
    "a.db-mark",
  ]);
});
