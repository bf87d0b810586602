import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { atom, type Sender, tuple } from "../../mod.ts";
import { Registry } from "../../src/registry/mod.ts";
import { run, startCluster } from "../support/cluster.ts";

const ATTRIBUTES = "{attributes, [key, key_size, val_type, val_size, val]}";

function filled(values: Record<string, number | bigint | string | Uint8Array>) {
  const registry = new Registry();
  for (const [key, value] of Object.entries(values)) registry.set(key, value);
  return registry;
}

const contents = (registry: Registry) =>
  Object.fromEntries(registry.keys().map((key) => [key, registry.get(key)]));

Deno.test("a registry and real Mnesia", async (t) => {
  await using stack = new AsyncDisposableStack();
  const cluster = stack.use(await startCluster({ beam: false }));
  const { node } = cluster;
  const name = "db@127.0.0.1";
  let beam = await cluster.startBeam({ name });
  // The BEAM makes and removes the folder, since it may have another root than this program.
  const dir = `/tmp/beamlet_mnesia_${crypto.randomUUID()}`;
  stack.defer(async () => void await beam.eval(`mnesia:stop(), file:del_dir_r("${dir}").`));
  const setDir = `application:load(mnesia), application:set_env(mnesia, dir, "${dir}")`;
  await beam.eval(`${setDir}.`);

  const at = (table: string) => ({ node: name, table });
  const rows = (table: string) =>
    beam.eval(`[{K, V} || {_, K, _, _, _, V} <- lists:sort(ets:tab2list(${table}))].`);
  const exists = (table: string) =>
    beam.eval(`lists:member(${table}, mnesia:system_info(tables)).`);
  const create = (table: string, definition = ATTRIBUTES) =>
    beam.eval(`{atomic, ok} = mnesia:create_table(${table}, [${definition}]).`);
  const until = (condition: string) =>
    beam.eval(`(fun W() -> case ${condition} of true -> ok; _ -> timer:sleep(2), W() end end)().`);
  const lock = async (table: string) => {
    await beam.eval(`spawn(fun() -> mnesia:transaction(fun() ->
      mnesia:write_lock_table(${table}), register(holder, self()), receive go -> ok end end) end).`);
    await until("is_pid(whereis(holder))");
  };
  const blocked = () => until("length(mnesia:system_info(transactions)) >= 2");
  // The next holder needs the name.
  const unlock = () => beam.eval("holder ! go.").then(() => until("whereis(holder) =:= undefined"));
  /** The real node, with a hook around the rpc that holds the transaction. */
  const around = (hook: (send: () => Promise<unknown>, args: unknown[][]) => Promise<unknown>) =>
    ({
      rpc: (...call: Parameters<Sender["rpc"]>) =>
        String(call[3]?.[1]).includes("sync_transaction")
          ? hook(() => node.rpc(...call), call[3] as unknown[][])
          : node.rpc(...call),
    }) as Pick<Sender, "rpc">;

  await t.step("Mnesia must run", async () => {
    await assert.rejects(filled({ a: 1 }).dump(node, at("t")), {
      name: "BackupError",
      message: "Cannot dump to the table t on db@127.0.0.1: Mnesia is not running there",
      inDoubt: false,
    });
  });

  await t.step("with a schema in memory, so is the table", async () => {
    await beam.eval("ok = mnesia:start().");
    await filled({ a: 1 }).dump(node, at("t"));
    assert.equal(await beam.eval("mnesia:table_info(t, storage_type)."), "ram_copies");
    await beam.eval("mnesia:stop(), ok = mnesia:create_schema([node()]), ok = mnesia:start().");
  });

  await t.step("dumps are incremental, forced, or without purging", async () => {
    const registry = filled({ a: 1, b: "x", c: Uint8Array.of(1) });
    const dump = (options = {}) => registry.dump(node, at("inc"), options);
    assert.deepEqual(await dump(), { written: 3, deleted: 0 });
    assert.deepEqual(await dump(), { written: 0, deleted: 0 });
    await beam.eval(`mnesia:dirty_delete(inc, "a").`);
    registry.delete("b");
    registry.getBinary("c")![0] = 2;
    registry.markDirty("c");
    assert.deepEqual(await dump({ purge: false }), { written: 1, deleted: 1 });
    assert.equal(await rows("inc"), `[{"c",<<2>>}]`);
    assert.deepEqual(registry.stats(), { entries: 2, dirty: 0, deleted: 1, size: 1 });
    assert.deepEqual(await dump({ force: true }), { written: 2, deleted: 1 });
    assert.equal(await rows("inc"), `[{"a",1},{"c",<<2>>}]`);
    assert.equal(registry.stat("b"), undefined);
  });

  await t.step("a table that was lost gets all the entries, not just the dirty ones", async () => {
    const registry = filled({ a: 1, b: 2 });
    await registry.dump(node, at("lost"));
    const restored = new Registry();
    await restored.restore(node, at("lost"));
    for (const each of [registry, restored]) {
      await beam.eval("{atomic, ok} = mnesia:delete_table(lost).");
      each.set("c", 3);
      assert.deepEqual(await each.dump(node, at("lost")), { written: 3, deleted: 0 });
      assert.equal(await rows("lost"), '[{"a",1},{"b",2},{"c",3}]');
      assert.deepEqual(await each.dump(node, at("lost")), { written: 0, deleted: 0 });
    }
  });

  await t.step("a restore, by a process, overwrites equal keys and leaves all clean", async () => {
    const registry = filled({ a: "mine", c: 0, other: 5 });
    registry.delete("c");
    assert.equal(await run(node, (self) => registry.restore(self, at("inc"))), 2);
    assert.deepEqual(contents(registry), { a: 1, c: Uint8Array.of(2), other: 5 });
    assert.equal(registry.stats().dirty, 0);
    const restoring = registry.restore(node, at("inc"));
    registry.set("a", 7);
    await restoring;
    assert.deepEqual([registry.get("a"), registry.stat("a")!.dirty], [7, true]);
    await assert.rejects(registry.restore(node, at("none")), /it does not exist/);
  });

  // Users' tables hold these rows. Add to them, and never change them.
  const VERSION_1 = `[{v1,[],1,16,0,-7}, {v1,"big",4,16,0,1180591620717411303424},
    {v1,"bin",4,128,2,<<0,255>>}, {v1,"empty",6,64,1,[]}, {v1,"half",5,32,0,0.5},
    {v1,"none",5,128,0,0}, {v1,"whole",6,32,0,2.0}, {v1,[195,169],3,64,4,[226,130,172]}]`;

  await t.step("literal rows of version 1 restore, and a dump writes the same", async () => {
    await create("v1");
    await beam.eval(`[mnesia:dirty_write(R) || R <- ${VERSION_1}].`);
    const registry = new Registry();
    await registry.restore(node, at("v1"));
    assert.deepEqual(contents(registry), {
      "": -7,
      big: 2n ** 70n,
      bin: Uint8Array.of(0, 255),
      empty: "",
      half: 0.5,
      none: new Uint8Array(),
      whole: 2,
      é: "€",
    });
    await beam.eval("mnesia:delete_table(v1).");
    await registry.dump(node, at("v1"), { force: true });
    assert.equal(await beam.eval(`lists:sort(ets:tab2list(v1)) =:= ${VERSION_1}.`), "true");
  });

  await t.step("mnesia_registry's rows restore, and it reads ours", async () => {
    await create("c", `${ATTRIBUTES}, {record_name, entry}, {type, ordered_set}`);
    // What a C node sends. Where OTP has dropped the module, the rows that it made stand in for it.
    const sent = `[{write,"i",2,17,0,42}, {write,"f",2,33,0,1.0}, {write,"s",2,65,3,"hi"},
      {write,"b",2,129,1,<<7>>}, {write,"null",5,65,0,0}, {write,"ptr",4,129,0,140737488355328}]`;
    const original =
      Number(await beam.eval("list_to_integer(erlang:system_info(otp_release)).")) <= 27;
    await beam.eval(
      original
        ? `(fun() -> P = mnesia_registry:start_dump(c, self()),
            [P ! M || M <- ${sent}], P ! {commit, self()}, receive {ok, P} -> ok end end)().`
        : `[mnesia:dirty_write(c, setelement(1, M, entry)) || M <- ${sent}].`,
    );
    const registry = new Registry();
    await registry.restore(node, at("c"));
    const wanted = { i: 42, f: 1, s: "hi", b: Uint8Array.of(7), null: "", ptr: new Uint8Array() };
    assert.deepEqual(contents(registry), wanted);
    for (const key of ["i", "b", "null", "ptr"]) registry.delete(key);
    registry.set("s", "hello");
    await registry.dump(node, at("c"), { force: true });
    assert.equal(
      await beam.eval("ets:tab2list(c)."),
      `[{entry,"f",2,32,0,1.0},{entry,"s",2,64,6,"hello"}]`,
    );
    if (!original) {
      return console.log("This OTP has no mnesia_registry, so only the rows were checked.");
    }
    assert.equal(
      await beam.eval(`(fun() -> {size, S, 2, 2, 6} = mnesia_registry:start_restore(c, self()),
        S ! {send_records, self()},
        lists:sort([receive {restore,_,_,_,_,_} = R -> R end || _ <- [1, 2]]) end)().`),
      `[{restore,2,0,32,"f",1.0},{restore,2,6,64,"s","hello"}]`,
    );
  });

  await t.step("any text and number comes back, and no text becomes an atom", async () => {
    const texts = fc.sample(fc.string({ unit: "binary" }), { seed: 1, numRuns: 500 });
    texts.push("\ufeffa", "a", " a\r\n", "a\0b", "é", "e\u0301", "halt().", "x".repeat(70_000));
    const registry = filled(Object.fromEntries(texts.map((text) => [text, text])));
    fc.sample(fc.double({ noNaN: true, noDefaultInfinity: true }), { seed: 1, numRuns: 200 })
      .concat(-0).forEach((value, i) => registry.setFloat(`float ${i}`, value));
    await registry.dump(node, at("any"));
    const copy = new Registry();
    await copy.restore(node, at("any"));
    assert.deepEqual(contents(copy), contents(registry));
    await assert.rejects(beam.eval(`list_to_existing_atom("float 7").`), /badarg/);
  });

  await t.step("a bad row fails a whole restore; Latin-1 needs its option", async () => {
    await create("bad");
    await beam.eval(`mnesia:dirty_write({bad,"a",2,16,0,1}).`);
    const registry = filled({ a: 2 });
    for (
      const [row, why] of [
        [`"z",2,16,0,1.0`, /not an integer/],
        [`"z",2,32,0,1`, /not a float/],
        [`"z",2,128,1,"x"`, /not a binary/],
        [`"z",2,64,2,[8364]`, /not a list of bytes/],
        [`"z",2,272,0,1`, /type is 272/],
        [`"z",2,64,3,[233,128]`, /not UTF-8.*latin1/],
      ] as const
    ) {
      await beam.eval(`mnesia:dirty_write({bad,${row}}).`);
      await assert.rejects(registry.restore(node, at("bad")), why);
      assert.deepEqual([contents(registry), registry.stats().dirty], [{ a: 2 }, 1]);
    }
    const latin1 = new Registry({ encoding: "latin1" });
    await latin1.restore(node, at("bad"));
    assert.equal(latin1.get("z"), "é\x80");
    await latin1.dump(node, at("bad"), { force: true });
    assert.equal(await rows("bad"), `[{"a",1},{"z",[233,128]}]`);
  });

  await t.step("a table of another kind is left alone", async () => {
    await create("users", "{attributes, [id, a, b, c, d]}");
    await create("many", `${ATTRIBUTES}, {type, bag}`);
    await assert.rejects(filled({ a: 1 }).dump(node, at("users")), /attributes are \[id,a,b,c,d]/);
    await assert.rejects(filled({ a: 1 }).dump(node, at("many")), /is a bag/);
    assert.deepEqual([await rows("users"), await rows("many")], ["[]", "[]"]);
  });

  await t.step("an aborted dump changes nothing on either side", async () => {
    const registry = filled({ a: 1, b: 2 });
    await registry.dump(node, at("ab"));
    registry.set("a", 3);
    registry.delete("b");
    await beam.eval("mnesia:change_table_access_mode(ab, read_only).");
    await assert.rejects(registry.dump(node, at("ab")), { message: /aborted/, inDoubt: false });
    await beam.eval("mnesia:change_table_access_mode(ab, read_write).");
    // Spoils the transaction's last change, so that Mnesia aborts it after the others.
    const spoiling = around((send, [, , calls]) => {
      const changes = (calls.at(-2) as unknown[][][][])[1][2];
      changes.at(-1)![0] = atom("no_such_table");
      return send();
    });
    const aborted = { reason: tuple(atom("no_exists"), atom("no_such_table")), inDoubt: false };
    await assert.rejects(registry.dump(spoiling, at("ab")), aborted);
    assert.equal(await rows("ab"), `[{"a",1},{"b",2}]`);
    await assert.rejects(registry.dump(spoiling, at("fresh")), aborted);
    assert.equal(await exists("fresh"), "false");
    assert.deepEqual(registry.stats(), { entries: 1, dirty: 2, deleted: 1, size: 0 });
  });

  await t.step("an entry that changes during a dump stays dirty", async () => {
    await create("busy");
    const registry = filled({ same: 1, set: 1, gone: 1, back: 1 });
    registry.delete("back");
    await lock("busy");
    const dumping = registry.dump(node, at("busy"));
    await blocked();
    registry.set("set", 2);
    registry.delete("gone");
    registry.set("back", 2);
    await assert.rejects(registry.dump(node, at("busy"), { timeout: 1 }), {
      reason: atom("timeout"),
      inDoubt: false,
    });
    await unlock();
    await dumping;
    assert.equal(await rows("busy"), `[{"gone",1},{"same",1},{"set",1}]`);
    assert.deepEqual(registry.stats(), { entries: 3, dirty: 3, deleted: 1, size: 0 });
    const both = await Promise.all([1, 2].map(() => registry.dump(node, at("busy"))));
    assert.deepEqual(both, [{ written: 2, deleted: 1 }, { written: 0, deleted: 0 }]);
    assert.equal(await rows("busy"), `[{"back",2},{"same",1},{"set",2}]`);
  });

  await t.step("a dump that is cut off is in doubt, and cannot undo the next", async () => {
    await create("cut");
    const registry = filled({ a: 1, b: 1 });
    await lock("cut");
    const failed = assert.rejects(registry.dump(node, at("cut")), {
      reason: atom("noconnection"),
      inDoubt: true,
    });
    await blocked();
    await beam.eval("[erlang:disconnect_node(N) || N <- nodes(hidden)].");
    await failed;
    assert.equal(registry.stats().dirty, 2);
    registry.set("a", 2);
    let found;
    const watching = around(async (send) => (found = await rows("cut"), send()));
    await assert.rejects(registry.dump(watching, at("cut"), { timeout: 100 }), { inDoubt: false });
    await unlock();
    await registry.dump(watching, at("cut"));
    assert.equal(found, `[{"a",1},{"b",1}]`);
    assert.equal(await rows("cut"), `[{"a",2},{"b",1}]`);
  });

  await t.step("a signal ends a dump, whose entries stay dirty", async () => {
    await create("stop");
    const registry = filled({ a: 1 });
    const stop = new AbortController();
    await lock("stop");
    const failed = assert.rejects(
      registry.dump(node, at("stop"), { signal: stop.signal }),
      /enough/,
    );
    await blocked();
    stop.abort(new Error("enough"));
    await failed;
    await unlock();
    assert.deepEqual(await registry.dump(node, at("stop")), { written: 1, deleted: 0 });
  });

  await t.step("a cut after the commit leaves the rows written and the entries dirty", async () => {
    const registry = filled({ a: 1 });
    // The log is synced after the commit, by this process.
    await create("late");
    await beam.eval("sys:suspend(mnesia_monitor).");
    const failed = assert.rejects(registry.dump(node, at("late")), { inDoubt: true });
    await until("ets:info(late, size) =:= 1");
    await node.disconnect(name);
    await failed;
    await beam.eval("sys:resume(mnesia_monitor).");
    assert.deepEqual(await registry.dump(node, at("late")), { written: 1, deleted: 0 });
    assert.equal(await rows("late"), `[{"a",1}]`);
  });

  await t.step("a table survives a BEAM that is killed just after the dump", async () => {
    const registry = filled({ a: 1, s: "kept" });
    await registry.dump(node, at("kept"));
    await beam.kill();
    await node.disconnect(name);
    registry.set("a", 2);
    await assert.rejects(registry.dump(node, at("kept")), {
      reason: atom("noconnection"),
      inDoubt: false,
    });
    beam = await cluster.startBeam({ name });
    await beam.eval(`${setDir}, ok = mnesia:start().`);
    const copy = new Registry();
    await copy.restore(node, at("kept"));
    assert.deepEqual(contents(copy), { a: 1, s: "kept" });
    await registry.dump(node, at("kept"));
    assert.equal(await rows("kept"), `[{"a",2},{"s","kept"}]`);
  });
});
