// Each scenario runs between every two places. BEAM to BEAM shows that it asks what Erlang does.

import assert from "node:assert/strict";
import { atom, tuple } from "../../../mod.ts";
import { PLACEMENTS } from "../../support/cluster.ts";
import { SOAK_SECONDS } from "../../support/soak.ts";
import { down, exit, freshName, handle, same, startStage } from "../stage.ts";

const [normal, kill, killed, noproc, timeout] = ["normal", "kill", "killed", "noproc", "timeout"]
  .map((name) => atom(name));
const why = tuple(atom("why"), [1, "two"]);
// Every 25,000th message is larger than a ring.
const FLOOD = SOAK_SECONDS > 0 ? 100_000 : 26_000;
const named = (name, puppet) => tuple(name, puppet.pid.node);

const SCENARIOS = {
  async "a message reads the same"(a, b) {
    const message = tuple(a.pid, "text", [1.5, 2n ** 70n, null], new Map([[atom("k"), true]]));
    await a.do("send", b.pid, message);
    same(await b.do("next"), message);
  },
  async "a selective receive leaves the rest in order"(a, b) {
    const [x1, y, x2] = [tuple(atom("x"), 1), tuple(atom("y")), tuple(atom("x"), 2)];
    const waiting = b.do("select", atom("y"), 20_000);
    for (const message of [x1, y, x2]) await a.do("send", b.pid, message);
    same(await waiting, y);
    await a.do("sync", b.pid);
    same(await b.do("select", atom("y"), 2), timeout);
    same(await b.do("flush"), [x1, x2]);
  },
  async "a name reaches its holder of the moment"(a, b) {
    const name = freshName();
    await b.do("register", name);
    same(await b.do("whereis", name), b.pid);
    await a.do("send", named(name, b), 1);
    await a.do("sync", b.pid);
    await b.do("unregister");
    await a.do("send", named(name, b), 2);
    await a.do("sync", b.pid);
    same(await b.do("flush"), [1]);
  },
  async "a link carries a crash"(a, b, watcher) {
    const ref = await watcher.do("monitor", a.pid);
    await watcher.do("sync", a.pid);
    await a.do("link", b.pid);
    await a.do("sync", b.pid);
    const reason = await b.last("crash");
    same(reason.elements[0], tuple(atom("js_error"), "RangeError", "boom"));
    same(await watcher.do("next"), down(ref, a.pid, reason));
  },
  async "a normal exit spares a link"(a, b) {
    await a.do("link", b.pid);
    await a.do("sync", b.pid);
    await b.last("exit", normal);
    same(await a.mailAfter(b), []);
  },
  async "links made twice from both sides give one trapped exit, even for kill"(a, b) {
    await a.do("trap");
    for (const [from, to] of [[a, b], [b, a], [a, b]]) await from.do("link", to.pid);
    await a.do("sync", b.pid);
    await b.last("exit", kill);
    same(await a.mailAfter(b, 1), [exit(b.pid, kill)]);
  },
  async "a link to the dead gives noproc"(a, b) {
    await b.last("exit", normal);
    await a.do("trap");
    await a.do("link", b.pid);
    same(await a.mailAfter(b, 1), [exit(b.pid, noproc)]);
  },
  async "after linking both ways and unlinking, a kill sends nothing"(a, b, watcher) {
    await a.do("trap");
    await a.do("link", b.pid);
    await b.do("link", a.pid);
    await b.do("sync", a.pid);
    await b.do("unlink", a.pid);
    await b.do("sync", a.pid);
    await watcher.do("signal", b.pid, kill);
    same(await a.mailAfter(b), []);
  },
  async "a link made again before its unlink is acknowledged holds"(a, b) {
    await a.do("trap");
    await a.do("toggle", b.pid, 3, true);
    await a.do("sync", b.pid);
    await b.last("exit", why);
    same(await a.mailAfter(b, 1), [exit(b.pid, why)]);
  },
  async "both sides agree after links and unlinks that cross"(a, b) {
    await Promise.all([a.do("toggle", b.pid, 200, true), b.do("toggle", a.pid, 200, false)]);
    for (const [from, to] of [[a, b], [b, a], [a, b]]) await from.do("sync", to.pid);
    same(await a.do("linked", b.pid), await b.do("linked", a.pid));
  },
  async "exit/2 is ignored if normal, trapped if asked, and never if kill"(a, b) {
    const ref = await a.do("monitor", b.pid);
    await a.do("signal", b.pid, normal);
    await a.do("sync", b.pid);
    await b.do("trap");
    await a.do("signal", b.pid, normal);
    await a.do("signal", b.pid, why);
    await a.do("sync", b.pid);
    same(await b.do("flush"), [exit(a.pid, normal), exit(a.pid, why)]);
    await a.do("signal", b.pid, kill);
    same(await a.mailAfter(b, 1), [down(ref, b.pid, killed)]);
  },
  async "monitors of a pid and a name fire once, after the last message"(a, b) {
    const name = freshName();
    await b.do("register", name);
    const byPid = await a.do("monitor", b.pid);
    const byName = await a.do("monitor", named(name, b));
    assert.equal(await a.do("demonitor", await a.do("monitor", b.pid)), true);
    await a.do("sync", b.pid);
    await b.do("send", a.pid, 1);
    await b.last("exit", why);
    const [first, ...rest] = await a.mailAfter(b, 3);
    same(first, 1);
    rest.sort((x, y) =>
      Array.isArray(x.elements[3].elements) - Array.isArray(y.elements[3].elements)
    );
    same(rest, [down(byPid, b.pid, why), down(byName, named(name, b), why)]);
  },
  async "monitors of the dead give noproc, which demonitor can flush"(a, b) {
    await b.last("exit", normal);
    const nobody = named(freshName(), b);
    const byName = await a.do("monitor", nobody);
    same(await a.do("next"), down(byName, nobody, noproc));
    const byPid = await a.do("monitor", b.pid);
    same(await a.do("next"), down(byPid, b.pid, noproc));
    const flushed = await a.do("monitor", b.pid);
    await a.do("outlive", b.pid);
    assert.equal(await a.do("demonitor", flushed), false);
    same(await a.do("flush"), []);
  },
  async "an alias works until it is withdrawn, or once"(a, b) {
    const [alias, once] = [await b.do("alias", false), await b.do("alias", true)];
    for (const [n, to] of [alias, once, b.pid, once, alias].entries()) await a.do("send", to, n);
    await a.do("sync", b.pid);
    assert.equal(await a.do("unalias", alias), false);
    assert.equal(await b.do("unalias", alias), true);
    await a.do("send", alias, 5);
    await a.do("sync", b.pid);
    same(await b.do("flush"), [0, 1, 2, 4]);
  },
  async "a timer sends unless it is cancelled"(a, b) {
    const never = await a.do("send_after", 60_000, b.pid, 1);
    const soon = await a.do("send_after", 2, b.pid, 2);
    same(await b.do("next"), 2);
    same([await a.do("cancel", never), await a.do("cancel", soon)], [true, false]);
  },
};

const bothWays = (pairs) => pairs.flatMap(([a, b]) => a === b ? [[a, b]] : [[a, b], [b, a]]);
const PAIRS = bothWays([
  ["beam", "beam"],
  ["main", "main"],
  ["group", "group"],
  ["main", "group"],
  ["group", "sibling"],
  ["main", "node"],
  ["group", "far group"],
  ["main", "beam"],
  ["group", "beam"],
]);

for (const placement of PLACEMENTS) {
  Deno.test(`signals, with connections ${placement}`, async (t) => {
    await using stage = await startStage(placement);
    for (const [title, scenario] of Object.entries(SCENARIOS)) {
      await t.step(title, async () => {
        for (const [here, there] of PAIRS) {
          const puppets = await Promise.all([here, there, "main"].map(stage.at));
          await scenario(...puppets).catch((cause) => {
            throw new Error(`It fails from ${here} to ${there}`, { cause });
          });
        }
      });
    }

    const FLOODS = bothWays([["beam", "main"], ["beam", "group"]]);
    FLOODS.push(placement === "workers" ? ["group", "sibling"] : ["main", "far group"]);
    for (const [here, there] of FLOODS) {
      await t.step(`${FLOOD} messages arrive whole and in order, ${here} to ${there}`, async () => {
        const [a, b, name] = [await stage.at(here), await stage.at(there), freshName()];
        await b.do("register", name);
        const [count] = await Promise.all([
          b.do("count", FLOOD),
          a.do("flood", b.pid, named(name, b), FLOOD),
        ]);
        same(count, FLOOD);
      });
    }

    /** Ties a process in each place to `other`, ends that, and checks what each is told. */
    async function losing(other, places, end) {
      const { node } = other.pid;
      await other.do("trap");
      const tied = await Promise.all(places.map(async (place) => {
        const a = await stage.at(place);
        await a.do("trap");
        await a.do("link", other.pid);
        await a.do("monitor_node", node);
        const ref = await a.do("monitor", other.pid);
        await a.do("sync", other.pid);
        return [a, ref];
      }));
      await end();
      for (const [a, ref] of tied) {
        const lost = atom("noconnection");
        same(await a.do("select", atom("EXIT"), 20_000), exit(other.pid, lost));
        same(await a.do("select", atom("DOWN"), 20_000), down(ref, other.pid, lost));
        same(await a.do("select", atom("nodedown"), 20_000), tuple(atom("nodedown"), node));
        same(await a.do("flush"), []);
      }
    }

    await t.step("a process that dies of a lost connection does not dial again", async () => {
      const [a, b, c] = await Promise.all(["main", "node", "node"].map(stage.at));
      await a.do("link", b.pid);
      await a.do("link", c.pid);
      await a.do("sync", c.pid);
      await stage.node.disconnect(stage.second.name);
      await assert.rejects(a.do("ping"), { reason: noproc });
      // Nothing marks a dial that is not made, so this waits for longer than one takes.
      await new Promise((resolve) => setTimeout(resolve, 300));
      assert.deepEqual(stage.node.nodes(), [stage.beam.name]);
    });

    await t.step("a Deno program that is killed gives the same", async () => {
      const name = "doomed@127.0.0.1";
      const script = new URL("../../fixtures/puppet_node.ts", import.meta.url).href;
      const args = ["run", "-A", "--no-check", script, name, String(stage.epmd.port), placement];
      await using child = new Deno.Command(Deno.execPath(), { args, stdout: "piped" })
        .spawn();
      const output = child.stdout.getReader();
      await output.read();
      await output.cancel();
      const other = handle(stage.node, await stage.node.rpc(name, "puppet", "start"));
      await losing(other, ["beam", "main", "group"], () => child.kill("SIGKILL"));
    });

    await t.step("a BEAM that halts gives noconnection and nodedown", async () => {
      await losing(await stage.at("beam"), ["main", "group", "far group"], () => stage.beam.kill());
      const a = await stage.at("group");
      await a.do("monitor_node", atom(stage.beam.name));
      same(await a.do("next"), tuple(atom("nodedown"), atom(stage.beam.name)));
    });
  });
}
