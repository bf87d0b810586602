// Terms over a real connection. The BEAM compares what comes back with what it sent.

import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { atom, decode, encode, EncodeError, Port, Ref, toJS, tuple } from "../../../mod.ts";
import { PLACEMENTS, startCluster } from "../../support/cluster.ts";
import { seeded, terms } from "../../support/terms.ts";

for (const connections of PLACEMENTS) {
  Deno.test(`terms are echoed over a connection (${connections})`, async (t) => {
    await using cluster = await startCluster({ connections });
    const { beam, node } = cluster;
    let seen;
    node.expose("m", { echo: (term) => seen = term, args: (...args) => seen = args });
    const group = await node.startGroup(
      new URL("../../process/rpc/exposed_functions.ts", import.meta.url),
    );
    await group.expose("g", ["echo"]);
    await beam.eval(`N = '${node.name}',
      Same = fun(T) -> erpc:call(N, m, echo, [T]) =:= T andalso erpc:call(N, g, echo, [T]) =:= T end`);
    const echo = async (code: string) => {
      assert.equal(await beam.eval(`Same(${code})`), "true", code);
      return seen;
    };

    await t.step("lists of numbers never become text", async () => {
      for (const list of [[1, 2, 3], [200], [256], []]) {
        assert.deepEqual(await echo(`[${list}]`), list);
      }
      assert.deepEqual(await echo("<<>>"), new Uint8Array());
      for (const length of [65_535, 65_536]) {
        assert.deepEqual(await echo(`lists:duplicate(${length}, 1)`), Array(length).fill(1));
      }
      assert.equal(await beam.eval("rpc:call(N, m, args, [1, 2, 200])"), "[1,2,200]");
      assert.deepEqual(seen, [1, 2, 200]);
    });

    await t.step("atoms keep their characters", async () => {
      for (const bytes of [[131, 119, 2, 195, 169], [131, 100, 0, 1, 233]]) {
        assert.equal(decode(Uint8Array.from(bytes)), atom("é"));
        assert.equal(await echo(`binary_to_term(<<${bytes}>>)`), atom("é"));
      }
      const emoji = await echo("list_to_atom(lists:duplicate(255, 16#1F600))");
      assert.equal(emoji, atom("😀".repeat(255)));
    });

    await t.step("map keys are found by value", async () => {
      const map = await echo(`#{[] => 1, #{} => 2, {a} => 3, a => 4, <<"a">> => 5}`);
      const keys = [[], new Map(), tuple(atom("a")), atom("a"), "a"];
      assert.deepEqual(keys.map((key) => map.get(key)), [1, 2, 3, 4, 5]);
    });

    await t.step("a compressed term decodes", async () => {
      const bytes = await echo("term_to_binary(lists:duplicate(1000, a), [compressed])");
      assert.equal(bytes[1], 80);
      assert.deepEqual(decode(bytes), Array(1000).fill(atom("a")));
    });

    await t.step("identifiers, funs and numbers are unchanged", async () => {
      await echo("{self(), hd(erlang:ports()), make_ref(), alias(), fun lists:sum/1, Same}");
      await echo("{1.0, -0.0, 1 bsl 53, -(1 bsl 3000), <<1:3>>, [1 | 2], nil, undefined}");
      const far = atom("far@127.0.0.1");
      const wide = [new Ref(far, 9, [1, 2, 3, 4, 5]), new Port(far, 2 ** 40, 9)];
      await beam.bind("Wide", encode(wide));
      assert.deepEqual(await echo("binary_to_term(Wide)"), wide);
    });

    await t.step("toJS drops nothing", async () => {
      const map = await echo(`#{<<"__proto__">> => 1, constructor => <<16#FEFF/utf8, "a">>}`);
      assert.deepEqual(Object.entries(toJS(map)).sort(), [["__proto__", 1], [
        "constructor",
        "\ufeffa",
      ]]);
    });

    await t.step("random terms are unchanged", async () => {
      await beam.bind("Random", encode(fc.sample(terms, seeded(300))));
      const changed = "Ts = binary_to_term(Random), {length(Ts), [T || T <- Ts, not Same(T)]}";
      assert.equal(await beam.eval(changed), "{300,[]}");
    });

    await t.step("a bad value says where it is, and the connection stays up", async () => {
      await beam.eval("register(shell, self()), monitor_node(N, true)");
      const shell = { name: "shell", node: beam.name };
      const cycle = [];
      cycle.push(cycle);
      for (const bad of [NaN, Infinity, cycle, () => {}, new Map([[1, 1], [1n, 2]])]) {
        const value = { rows: [atom("first_sent_here"), bad] };
        const saysWhere = (error) =>
          error instanceof EncodeError && error.path.includes(".rows[1]");
        assert.throws(() => node.send(shell, value), saysWhere);
        await assert.rejects(node.call(shell, value), saysWhere);
        await assert.rejects(node.rpc(beam.name, "erlang", "hd", [value]), saysWhere);
      }
      assert.throws(() => atom("a".repeat(256)), /255/);
      node.send(shell, atom("first_sent_here"));
      assert.equal(await beam.eval("receive Next -> Next end"), "first_sent_here");
    });
  });
}
