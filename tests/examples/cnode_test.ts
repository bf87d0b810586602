import assert from "node:assert/strict";
import { COOKIE, startBeam, startElixir } from "../support/beam.ts";
import { startEpmd } from "../support/epmd.ts";
import { Output } from "../support/output.ts";
import { examplePath } from "./helpers.ts";

function example(name: string, epmdPort: number, ...args: string[]) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", examplePath(name), ...args],
    env: { NO_COLOR: "1", ERL_EPMD_PORT: String(epmdPort) },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const [out, err] = [new Output(child.stdout), new Output(child.stderr)];
  const input = child.stdin.getWriter();
  const ended = async () => {
    await Promise.all([out.ended, err.ended]);
    return [(await child.status).code, err.text];
  };
  return {
    out,
    ended,
    type: (line: string) => input.write(new TextEncoder().encode(`${line}\n`)),
    hangUp: () => input.close().then(ended),
    async [Symbol.asyncDispose]() {
      await input.close().catch(() => {});
      await child[Symbol.asyncDispose]();
      await ended();
    },
  };
}

Deno.test("the examples of C nodes", async (t) => {
  await using epmd = await startEpmd();
  await using beam = await startBeam({ epmdPort: epmd.port });

  await t.step("a published C node answers messages and calls", async () => {
    await using server = example("cnode_server.ts", epmd.port, "c1@127.0.0.1", COOKIE);
    await server.out.waitFor("is published");
    const results = await beam.eval(`C = {any, 'c1@127.0.0.1'}, C ! {call, self(), {foo, 3}},
      Rs = [receive {cnode, R} -> R end, gen_server:call(C, {bar, 5}), gen_server:call(C, baz)],
      C ! stop, Rs`);
    assert.equal(results, "[4,10,{error,badarg}]");
    assert.deepEqual(await server.ended(), [0, ""]);
    assert.ok(server.out.text.includes(`${beam.name} has connected`));
  });

  await t.step("two scripts chat in an Elixir node's room", async () => {
    await using elixir = await startElixir({ epmdPort: epmd.port });
    await elixir.bind("source", Deno.readFileSync(examplePath("chat.exs")));
    await elixir.eval("Code.eval_string(source); :ok");
    await using one = example("chat.ts", epmd.port, elixir.name, COOKIE, "one");
    await one.out.waitFor("In the room: []");
    await using two = example("chat.ts", epmd.port, elixir.name, COOKIE, "two");
    await two.out.waitFor('In the room: [ "one" ]');
    await two.type("héllo ☃");
    await one.out.waitFor("two: héllo ☃\nelixir: two said 7 characters\n");
    assert.deepEqual(await two.hangUp(), [0, ""]);
    await one.out.waitFor("elixir: two has left");
    await elixir.stop();
    assert.deepEqual(await one.ended(), [0, ""]);
    assert.match(one.out.text, /The room has closed\n$/);
  });

  await t.step("clients talk through an Erlang messenger server", async () => {
    await beam.load(Deno.readTextFileSync(examplePath("messenger.erl")));
    await beam.eval("messenger:start()");
    const client = (user: string) =>
      example("messenger_client.ts", epmd.port, beam.name, COOKIE, user);
    await using one = client("one");
    await using two = client("two");
    await Promise.all([one.out.waitFor("logged_on"), two.out.waitFor("logged_on")]);
    await using twin = client("one");
    assert.deepEqual(await twin.ended(), [1, "Cannot log on: user_exists_at_other_node\n"]);
    await one.type("two good morning");
    await Promise.all([two.out.waitFor("one: good morning"), one.out.waitFor("sent")]);
    await one.type("three anyone?");
    await one.out.waitFor("receiver_not_found");
    assert.deepEqual(await two.hangUp(), [0, ""]);
    await beam.eval("exit(whereis(messenger), kill)");
    assert.deepEqual(await one.ended(), [1, "The server has exited: killed\n"]);
  });
});
