// Files as a crash leaves them, then damaged: each is refused untouched, or gives all that was saved.

import assert from "node:assert/strict";
import { encode } from "../../mod.ts";
import type { Changes, Saved } from "../../src/raft/log.ts";
import { createMark } from "../../src/raft/mark.ts";
import type { Storage } from "../../src/raft/storage.ts";
import { temporaryFolder } from "../support/run.ts";
import { filesIn, MEMBERS, openStorage } from "./helpers.ts";
import { seeded, written } from "./world.ts";

type Files = Record<string, Uint8Array | undefined>;

const [DB, WAL, MARK] = ["a.db", "a.db-wal", "a.db-mark"];
const REFUSED = "refused";
const fixture = (name: string) => Deno.readFileSync(new URL(name, import.meta.url));

/** What a member reads from these files. */
function outcome(files: Files) {
  using folder = temporaryFolder();
  for (const [name, bytes] of Object.entries(files)) {
    if (bytes) Deno.writeFileSync(`${folder.path}/${name}`, bytes);
  }
  const before = filesIn(folder.path);
  let storage: Storage, saved: Saved;
  try {
    [storage, saved] = openStorage(`${folder.path}/${DB}`);
  } catch (error) {
    assert.match((error as Error).message, /^Cannot open/);
    assert.deepEqual(filesIn(folder.path), before);
    return REFUSED;
  }
  storage.close();
  return { saved, origin: storage.origin };
}

function flipped(bytes: Uint8Array, at: number, bit = 0) {
  return bytes.with(at, bytes[at] ^ 1 << bit);
}

/** The files after each of a member's writes, with a restart, and so a checkpoint, every eighth. */
function history(seed: number) {
  using folder = temporaryFolder();
  const path = `${folder.path}/${DB}`;
  const random = seeded(seed);
  let [storage, saved] = openStorage(path);
  const states = [];
  for (let term = 1; term <= 22; term++) {
    if (term % 8 === 0) {
      storage.close();
      [storage] = openStorage(path);
    }
    const { snapshot: { index }, entries: { length } } = saved;
    const data = encode("x".repeat(Math.floor(random() * 900)));
    const changes: Changes = {
      ballot: term % 4 === 2 ? { term, vote: MEMBERS[term % 3] } : undefined,
      snapshot: term % 9 ? undefined : { index: index + 2, term, members: MEMBERS, data },
      from: index + length + (term % 5 ? 1 : 0),
      entries: term === 22 ? [] : [{ term, kind: 2, data }, { term, kind: 2, data }],
    };
    storage.save(changes);
    saved = written(saved, changes);
    states.push({ files: filesIn(folder.path), whole: { saved, origin: storage.origin } });
  }
  storage.close();
  return { states, closed: filesIn(folder.path), ...states.at(-1)! };
}

Deno.test("a flipped bit, a cut or zeros anywhere never give a shorter log or an earlier vote", () => {
  const { files: crashed, closed, whole } = history(1);
  const random = seeded(2);
  const below = (n: number) => Math.floor(random() * n);
  for (const files of [crashed, closed]) {
    assert.deepEqual(outcome(files), whole);
    for (const [name, bytes] of Object.entries(files)) {
      let refusals = 0;
      for (let i = 0; i < (name === MARK ? 20 : 150); i++) {
        const at = below(i % 7 ? bytes.length : Math.min(bytes.length, 100));
        const spoilt = i % 5 > 1
          ? flipped(bytes, at, below(8))
          : i % 5
          ? bytes.subarray(0, at)
          : bytes.slice().fill(0, at, at + 512);
        const result = outcome({ ...files, [name]: spoilt });
        if (result === REFUSED) refusals++;
        else assert.deepEqual(result, whole, `case ${i}, at byte ${at} of ${name}`);
      }
      assert.ok(refusals > 10, `${refusals} refusals for ${name}`);
    }
  }
});

Deno.test("a file that is missing, empty or all zeros is refused", () => {
  const { files: crashed, closed, states } = history(1);
  for (const files of [states[0].files, crashed, closed]) {
    for (const [name, { length }] of Object.entries(files)) {
      for (const bytes of [undefined, new Uint8Array(), new Uint8Array(length)]) {
        assert.equal(outcome({ ...files, [name]: bytes }), REFUSED, name);
      }
      assert.equal(outcome({ [name]: files[name] }), REFUSED, `only ${name}`);
    }
  }
});

Deno.test("an older copy of a file or of a page is refused, unless nothing is lost by it", () => {
  const { files, closed, states, whole } = history(3);
  const assertSafe = (files: Files) => {
    const result = outcome(files);
    if (result !== REFUSED) assert.deepEqual(result, whole);
  };
  for (const { files: old } of states.slice(0, -1)) {
    assertSafe({ ...files, [DB]: old[DB] });
    assert.equal(outcome({ ...files, [WAL]: old[WAL] }), REFUSED);
    assert.equal(outcome({ ...old, [MARK]: files[MARK] }), REFUSED);
    assert.equal(outcome({ ...closed, [DB]: old[DB] }), REFUSED);
    assert.deepEqual(outcome({ ...files, [MARK]: old[MARK] }), whole);
  }
  const old = states.at(-2)!.files[DB];
  for (let at = 0; at < Math.min(old.length, closed[DB].length); at += 4096) {
    const mixed = closed[DB].slice();
    mixed.set(old.subarray(at, at + 4096), at);
    assertSafe({ ...closed, [DB]: mixed });
  }
  assert.equal(outcome({ ...closed, [DB]: fixture("version_1.db") }), REFUSED);
  // The member's earlier database, from before it was evicted, may well have more writes.
  assert.equal(outcome({ ...closed, [MARK]: history(3).states[0].files[MARK] }), REFUSED);
});

Deno.test("a write that a crash tore opens as if it had not begun", () => {
  const [before, after] = history(4).states.slice(-3);
  const wal = after.files[WAL];
  for (let at = before.files[WAL].length; at < wal.length; at += 997) {
    for (const torn of [wal.subarray(0, at), flipped(wal, at)]) {
      assert.deepEqual(outcome({ ...before.files, [WAL]: torn }), before.whole);
    }
  }
});

Deno.test("a crash while a file is made or upgraded leaves one that opens", () => {
  using folder = temporaryFolder();
  createMark(`${folder.path}/${MARK}`);
  const mark = filesIn(folder.path)[MARK];
  assert.deepEqual(outcome({ [MARK]: mark, [DB]: new Uint8Array() }), outcome({}));
  const old = { [DB]: fixture("version_1.db") };
  assert.notEqual(outcome(old), REFUSED);
  assert.deepEqual(outcome({ ...old, [MARK]: mark }), outcome(old));
  assert.deepEqual(outcome({ ...old, [`${MARK}.new`]: new Uint8Array() }), outcome(old));
});

Deno.test("a -wal of version 1 opens whole, and damage before its last write is refused", () => {
  // The first release added six entries and a vote to version_1.db, and then got SIGKILL.
  const wal = fixture("version_1_killed.db-wal");
  const read = (wal: Uint8Array) => {
    const result = outcome({ [DB]: fixture("version_1.db"), [WAL]: wal });
    return result === REFUSED ? result : [result.saved.entries.length, result.saved.ballot];
  };
  const ballot = { term: 2, vote: MEMBERS[1] };
  assert.deepEqual(read(wal), [9, ballot]);
  const last = wal.length - 24 - 4096;
  for (let at = 0; at < last; at += at < 64 ? 3 : 1009) {
    assert.equal(read(flipped(wal, at)), REFUSED, `byte ${at}`);
  }
  for (const torn of [wal.subarray(0, last + 100), flipped(wal, last + 100)]) {
    assert.deepEqual(read(torn), [8, ballot]);
  }
});
