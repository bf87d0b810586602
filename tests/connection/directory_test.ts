import assert from "node:assert/strict";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { Directory, Space } from "../../src/connection/directory.ts";

Deno.test("a name has one owner in each space, and only that owner releases it", () => {
  const directory = new Directory();
  const [first, second] = [{ scheduler: 0, id: 0 }, { scheduler: 3, id: 2 ** 30 }];
  directory.addGroup(3);
  for (const name of ["", "a", "😀".repeat(255)]) {
    assert.equal(directory.schedulerOf(Space.process, name), -1);
    assert(directory.claim(Space.process, name, first));
    assert(directory.claim(Space.module, name, second));
    assert(!directory.claim(Space.process, name, second));
    directory.release(Space.process, name, second);
    assert.deepEqual(new Directory(directory.memory).ownerOf(Space.process, name), first);
    directory.release(Space.process, name, first);
    assert.equal(directory.ownerOf(Space.process, name), undefined);
    assert.deepEqual(directory.ownerOf(Space.module, name), second);
  }
});

Deno.test("workers that race for names win each once, and lose them with their group", async () => {
  const directory = new Directory();
  const [schedulers, names] = [[1, 2, 3], 30_000];
  const common = { memory: directory.memory, shared: new SharedArrayBuffer(8), workers: 3, names };
  const results = await Promise.all(schedulers.map(async (scheduler) => {
    directory.addGroup(scheduler);
    const url = new URL("../fixtures/directory_worker.ts", import.meta.url);
    const worker = new Worker(url, { workerData: { ...common, scheduler } });
    const [result] = await once(worker, "message");
    await worker.terminate();
    return { ...result, scheduler };
  }));
  assert.equal(results.flatMap(({ won }) => won).length, names);
  const owners = ({ won }) => won.map((id) => directory.ownerOf(Space.process, `name ${id}`));
  for (const result of results) {
    const { scheduler, won, clashes } = result;
    assert.equal(clashes, 0);
    assert(directory.hasGroup(scheduler));
    assert.deepEqual(owners(result), won.map((id) => ({ scheduler, id })));
    directory.removeGroup(scheduler);
    assert(!directory.hasGroup(scheduler));
    assert(owners(result).every((owner) => owner === undefined));
    directory.claim(Space.process, "too late", { scheduler, id: 1 });
    assert.equal(directory.ownerOf(Space.process, "too late"), undefined);
  }
});

Deno.test("groups that come and go use up no names", () => {
  const directory = new Directory();
  directory.addGroup(1);
  directory.addGroup(2);
  for (let group = 3; group < 2 ** 20 + 9; group++) {
    directory.addGroup(group);
    directory.removeGroup(group - 1);
  }
  assert.deepEqual(directory.schedulers(), [0, 1, 2 ** 20 + 8]);
  assert(directory.claim(Space.process, "still", { scheduler: 1, id: 1 }));
});

Deno.test("names that come and go use up no memory", () => {
  const directory = new Directory();
  const owner = { scheduler: 0, id: 1 };
  for (let i = 0; i < 1_200_000; i++) {
    assert(directory.claim(Space.process, `n${i}`, owner));
    directory.release(Space.process, `n${i}`, owner);
  }
  assert(
    new Int32Array(directory.memory, 3 * 1024 * 1024, 1024 * 1024).every((word) => word === 0),
  );
});

Deno.test("a full directory refuses a name, and takes it once others are released", () => {
  const directory = new Directory();
  const owner = { scheduler: 0, id: 1 };
  const name = (i) => String(i).padEnd(20_000, "x");
  let held = 0;
  assert.throws(() => {
    while (directory.claim(Space.process, name(held), owner)) held++;
  }, /too many names at once/);
  directory.release(Space.process, name(0), owner);
  assert(directory.claim(Space.process, name(held), owner));
  assert.deepEqual(directory.ownerOf(Space.process, name(1)), owner);
});
