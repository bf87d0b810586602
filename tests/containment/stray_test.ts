import assert from "node:assert/strict";
import process from "node:process";
import { atom } from "../../mod.ts";
import { run, startCluster } from "../support/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { HOSTILE, MISTAKES, TIMER_MISTAKES, tree } from "./stray.ts";

const MODULE = new URL("./stray.ts", import.meta.url);

for (const place of ["the main isolate", "a group"]) {
  Deno.test(`a stray error in ${place}`, async (t) => {
    await using cluster = await startCluster();
    const { beam, node, logs } = cluster;
    const group = place === "a group" ? await node.startGroup(MODULE) : undefined;
    await node.start(group?.behaviour("tree") ?? tree());
    const [careless, neighbour] = ["careless", "neighbour"].map((id) => `{${id}, '${node.name}'}`);
    let calls = 0;
    // Gives the exit reason, once the server is back with a new state and its neighbour has kept its own.
    const crash = async (order: string, then = "ok") => {
      logs.length = 0;
      const reason = await beam.eval(`(fun() ->
        Ref = monitor(process, ${careless}), gen_server:cast(${careless}, [${order}]), ${then},
        receive {'DOWN', Ref, _, _, {Why, _}} -> Why; {'DOWN', Ref, _, _, Why} -> Why end end)().`);
      await eventually(() => assert.ok(node.whereis("careless")));
      assert.equal(await beam.eval(`gen_server:call(${careless}, count).`), "1");
      assert.equal(await beam.eval(`gen_server:call(${neighbour}, count).`), String(++calls));
      return reason.replace(/\s/g, "");
    };
    const logged = (text: RegExp) => eventually(() => assert.match(logs.join("\n"), text));

    for (const mistake of Object.keys({ ...MISTAKES, ...group && TIMER_MISTAKES })) {
      await t.step(`restarts its server alone: ${mistake}`, async () => {
        assert.equal(await crash(mistake), `{js_error,<<"RangeError">>,<<"boom">>}`);
        await logged(/Process careless .* crashed: RangeError: boom\n +at .*stray\.ts/);
      });
    }
    await t.step("of a forgotten call is the caller's", async () => {
      assert.equal(await crash("forgotten_call"), "timeout");
    });
    await t.step("is logged once its process has exited", async () => {
      const stop = `gen_server:stop(${careless})`;
      assert.equal(await crash("on_exit", stop), "normal");
      await logged(/has exited, but its code still failed: RangeError: boom/);
    });
    await t.step("need not be printable", async () => {
      for (const kind of Object.keys(HOSTILE)) {
        for (const how of ["stray", "thrown", ...group ? ["timer"] : []]) {
          assert.match(await crash(`${how}, ${kind}`), /^\{js_error,/);
          await logged(/careless .*crashed: /);
        }
      }
    });
  });
}

Deno.test("a process's callbacks", async (t) => {
  await using cluster = await startCluster({ beam: false, connections: "inline" });
  const { node, logs } = cluster;
  const boom = () => Promise.reject(new RangeError("boom"));

  await t.step("end with it", async () => {
    const ran = [];
    const guarded = await run(node, async (self) => {
      await new Promise((resolve) =>
        self.setInterval(() => ran.push("tick") === 3 && resolve(), 1)
      );
      self.setTimeout(() => ran.push("timeout"), 1);
      return self.guard(() => ran.push("guard"));
    });
    await run(node, (self) => self.receive({ timeout: 20 }));
    guarded();
    assert.deepEqual(ran, ["tick", "tick", "tick"]);
  });

  const victims = {
    "a matcher": (self) => self.receive(boom),
    "a guarded listener": (self, target) => target.addEventListener("go", self.guard(boom)),
  };
  for (const [what, prepare] of Object.entries(victims)) {
    await t.step(`crash it, and not the process that sets them off: ${what}`, async () => {
      logs.length = 0;
      const target = new EventTarget();
      const ready = Promise.withResolvers();
      const pid = node.spawn((self) => {
        ready.resolve(void prepare(self, target));
        return new Promise(() => {});
      }, { name: "victim" });
      await ready.promise;
      await run(node, async (self) => {
        self.monitor(pid);
        self.send(pid, atom("go"));
        target.dispatchEvent(new Event("go"));
        await self.receive();
      });
      await eventually(() => assert.match(logs.join(), /Process victim .* crashed: RangeError/));
    });
  }
});

Deno.test("the program's own errors and handlers", async (t) => {
  const isDeno = "deno" in process.versions;
  const events = isDeno ? ["error", "unhandledrejection"] : [];
  const program = async (before: string, after: string) => {
    const code = `
      import process from "node:process";
      import { startNode } from "${new URL("../../mod.ts", import.meta.url)}";
      const listen = (when) => {
        for (const type of ${JSON.stringify(events)}) {
          addEventListener(type, () => console.log(when, type));
        }
        for (const type of ["uncaughtException", "unhandledRejection"]) {
          process.on(type, () => console.log(when, type));
        }
      };
      ${before}
      const logger = { error: (text) => console.log(text.split("\\n")[0]), warn() {} };
      const options = { cookie: "secret", epmd: false, listen: false, connections: "inline", logger };
      const node = await startNode({ name: "js@127.0.0.1", ...options });
      const crash = (mistake) => new Promise((resolve) => node.spawn((self) => {
        self.signal.onabort = () => setTimeout(resolve);
        mistake(self);
        return self.receive();
      }));
      const boom = () => { throw new Error("boom"); };
      ${after}`;
    const { success, code: status, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["eval", code],
      env: { NO_COLOR: "1" },
      signal: AbortSignal.timeout(30_000),
    }).output();
    const [out, errors] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
    return { success, status, out, errors };
  };

  await t.step("handlers hear of a process's error, whenever they were added", async () => {
    const { success, out, errors } = await program(
      `listen("before");`,
      `listen("after");
      await crash(async () => boom());
      await crash(() => ${isDeno ? "queueMicrotask" : "process.nextTick"}(boom));
      await node.close();`,
    );
    assert.ok(success, errors);
    assert.equal(out.match(/crashed: Error: boom/g)?.length, 2, out);
    for (const when of ["before", "after"]) {
      for (
        const type of [...events, "uncaughtException", "unhandledRejection"]
      ) {
        assert.ok(out.includes(`${when} ${type}\n`), `no ${when} ${type} in ${out}`);
      }
    }
  });
  await t.step("a process's error after its node has closed is logged", async () => {
    const { success, out, errors } = await program(
      "",
      `await new Promise((resolve) => node.spawn(() => resolve(void node.closed.then(boom))));
      await node.close();`,
    );
    assert.ok(success, errors);
    assert.match(out, /has exited, but its code still failed: Error: boom/);
  });
  await t.step("a handler that was added first, with once, takes the program's", async () => {
    const { success, out, errors } = await program(
      `const heard = new Promise((resolve) => process.once("unhandledRejection", resolve));`,
      `Promise.resolve().then(boom);
      console.log((await heard).message);
      await node.close();`,
    );
    assert.deepEqual([success, out], [true, "boom\n"], errors);
  });
  for (const mistake of ["setTimeout(boom)", "Promise.resolve().then(boom)"]) {
    await t.step(`${mistake} outside any process ends the program`, async () => {
      const { status, errors } = await program(
        "",
        `await new Promise((resolve) => node.spawn(() => resolve(node.startGroup("${MODULE}"))));
        ${mistake};`,
      );
      assert.equal(status, 1);
      assert.match(errors, isDeno ? /Uncaught .*Error: boom/ : /^error: boom$/im);
    });
  }
});
