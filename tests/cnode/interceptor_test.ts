import assert from "node:assert/strict";
import { atom, decode, encode, Pid, tuple } from "../../mod.ts";
import { COOKIE, startBeam } from "../support/beam.ts";
import { PLACEMENTS } from "../support/cluster.ts";
import { startEpmd } from "../support/epmd.ts";
import { Output } from "../support/output.ts";
import { compileEchoNode } from "../support/programs.ts";
import { SOON, start } from "./helpers.ts";

Deno.test("what a C node gets from a BEAM", async (t) => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port });
  const node = beam.name;
  const value = async (code: string) =>
    decode(await beam.evalBytes(`term_to_binary(begin ${code} end)`));
  const from = await value("process_flag(trap_exit, true), self()") as Pid;

  for (const connections of PLACEMENTS) {
    await using cnode = await start(epmd, { connections });
    const step = (name: string, run: () => Promise<void>) =>
      t.step(`${name} (${connections})`, run);
    const next = () => cnode.receive(SOON);
    const named = (name: string) => `{${name}, '${cnode.name}'}`;
    const pid = (to: Pid) => `binary_to_term(<<${encode(to).join(",")}>>)`;
    const madeUp = new Pid(atom(cnode.name), 900, 0, cnode.creation);
    const pids = [cnode.pid, cnode.makePid(), cnode.makePid(), madeUp];

    await step("a ping and a monitor make no envelope", async () => {
      const code = `monitor(process, ${named("any")}), net_adm:ping('${cnode.name}')`;
      assert.equal(await beam.eval(code), "pong");
      assert.equal(await beam.eval(`lists:member('${cnode.name}', nodes(hidden))`), "true");
      assert.equal(await cnode.receive({ timeout: 0 }), undefined);
    });

    await step("messages to any name or pid", async () => {
      for (const to of ["any", "rex", "net_kernel", "nil"]) {
        await beam.eval(`${named(to)} ! {'EXIT', a, b}`);
        const message = tuple(atom("EXIT"), atom("a"), atom("b"));
        assert.deepEqual(await next(), { type: "reg_send", node, from, to, message });
      }
      assert.equal(new Set(pids.map(String)).size, 4);
      for (const to of pids) {
        await beam.eval(`${pid(to)} ! false`);
        assert.deepEqual(await next(), { type: "send", node, from, to, message: false });
      }
    });

    await step("calls to any name or pid", async () => {
      for (const to of [named("any"), named("rex"), ...pids.map(pid)]) {
        const reply = beam.eval(`gen_server:call(${to}, 20)`);
        const envelope = await next();
        assert.ok(envelope && "call" in envelope);
        envelope.call!.reply(envelope.call!.request as number + 1);
        assert.equal(await reply, "21");
      }
    });

    await step("links, unlinks and exits", async () => {
      for (const to of pids) {
        const from = await value(`spawn(fun() -> P = ${pid(to)},
          link(P), unlink(P), exit(P, kill), link(P), exit(normal) end)`);
        assert.deepEqual([await next(), await next(), await next(), await next(), await next()], [
          { type: "link", node, from, to },
          { type: "unlink", node, from, to },
          { type: "exit", node, from, to, reason: atom("kill"), linked: false },
          { type: "link", node, from, to },
          { type: "exit", node, from, to, reason: atom("normal"), linked: true },
        ]);
      }
    });

    await step("its own links", async () => {
      const spawn = () => value("spawn(fun() -> receive R -> exit(R) end end)") as Promise<Pid>;
      const [dropped, kept] = [await spawn(), await spawn()];
      cnode.link(dropped), cnode.link(kept), cnode.unlink(dropped);
      cnode.send(dropped, 1), cnode.send(kept, 2);
      const exit = { type: "exit", node, from: kept, to: cnode.pid, linked: true };
      assert.deepEqual(await cnode.receiveBytes(SOON), { ...exit, reason: encode(2) });
      cnode.link(kept);
      assert.deepEqual(await next(), { ...exit, reason: atom("noproc") });
    });

    await step("bytes stand alone, despite the atom cache and fragments", async () => {
      const term = `{cached, 1.0, self(), #{a => "b"}, binary:copy(<<7>>, 200000)}`;
      for (let round = 0; round < 2; round++) {
        await beam.eval(`${named("any")} ! ${term}, ok`);
        const envelope = await cnode.receiveBytes(SOON);
        assert.ok(envelope?.type === "reg_send");
        await beam.bind("Bytes", envelope.message);
        assert.equal(await beam.eval(`binary_to_term(Bytes) =:= ${term}`), "true");
        cnode.sendBytes(envelope.from, envelope.message);
        assert.equal(await beam.eval(`(fun() -> receive M -> M =:= ${term} end end)()`), "true");
      }
      assert.throws(() => cnode.sendBytes(from, Uint8Array.of(131)), { name: "DecodeError" });
    });

    await step("closing fires the monitor", async () => {
      await cnode.close();
      const down = `receive {'DOWN', _, process, ${named("any")}, shutdown} -> ok end`;
      assert.equal(await beam.eval(down), "ok");
    });
  }

  await t.step("a lost node ends its links, and is reported", async () => {
    await using cnode = await start(epmd);
    await cnode.connect(node);
    cnode.link(from);
    await beam.stop();
    const reason = atom("noconnection");
    const exit = { type: "exit", node, from, to: cnode.pid, reason, linked: true };
    assert.deepEqual(await cnode.receive(SOON), exit);
    const down = await cnode.receive(SOON);
    assert.ok(down?.type === "nodedown");
    assert.deepEqual([down.node, down.reason.code], [node, "closed"]);
  });
});

Deno.test("a C node and one on libei", async (t) => {
  await using stack = new AsyncDisposableStack();
  const folder = stack.adopt(Deno.makeTempDirSync(), (f) => Deno.remove(f, { recursive: true }));
  compileEchoNode(`${folder}/echo`);
  const epmd = stack.use(await startEpmd());
  const node = "c@127.0.0.1";

  for (const dials of [true, false]) {
    await t.step(dials ? "libei dials" : "libei is dialled", async () => {
      await using cnode = await start(epmd);
      await using child = new Deno.Command(`${folder}/echo`, {
        args: dials ? [COOKIE, cnode.name] : [COOKIE],
        env: { ERL_EPMD_PORT: String(epmd.port) },
        stdout: "piped",
      }).spawn();
      const output = new Output(child.stdout);
      if (dials) {
        assert.equal((await cnode.accept(SOON))?.name, node);
        const hello = await cnode.receive(SOON);
        assert.ok(hello?.type === "reg_send");
        assert.deepEqual([hello.to, hello.message, hello.node], ["inbox", hello.from, node]);
      } else {
        await output.waitFor("listening");
        assert.equal(await cnode.connect(node, SOON), node);
      }
      const to = cnode.makePid();
      cnode.send({ name: "any", node }, tuple(to, atom("é☃")));
      const echo = await cnode.receive(SOON);
      assert.ok(echo?.type === "send");
      const [pid, term] = (echo.message as { elements: [Pid, unknown] }).elements;
      assert.deepEqual([echo.node, echo.from, echo.to, term], [node, undefined, to, atom("é☃")]);
      cnode.link(pid);
      await cnode.close();
      await output.ended;
      assert.match(output.text, /link\nexit\n$/);
      assert.equal((await child.status).code, 0);
    });
  }
});
