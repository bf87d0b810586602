// Well-formed but odd messages to the processes that a node runs by itself. None may end.

import assert from "node:assert/strict";
import { openServer } from "../../../src/cluster/pg/service.ts";
import { standardOutput } from "../../../src/process/rpc/io_server.ts";
import { atom, Pid, type Term, term, tuple } from "../../../src/term/mod.ts";
import type { Target } from "../child.ts";
import { plainFrame, streamOf } from "../frame_seeds.ts";
import { startLiveNode } from "../live_node.ts";
import { mutateTerm } from "../mutate.ts";
import { ODD_TERMS, PEER_PID as pid, PEER_REF as ref } from "../seeds.ts";

const { node: peer } = pid;

/** The messages of each protocol, from a process that may claim to be of the node itself. */
function messagesFrom(from: Pid): Record<string, Term[]> {
  const calls = (requests: Term) =>
    (requests as Term[]).map((it) => term`{'$gen_call', {${from}, [alias | ${ref}]}, ${it}}`);
  const casts = (requests: Term) => (requests as Term[]).map((it) => term`{'$gen_cast', ${it}}`);
  const list = (messages: Term) => messages as Term[];
  const rpcs = term`[{call, in_main, same, [1], ${pid}}, {block_call, in_group, same, [1], user},
    {cast, in_main, later, [1], ${pid}}, {sbcast, nobody, hi}]`;
  const any = list(term`[{'DOWN', ${ref}, process, ${pid}, why}, {'EXIT', ${pid}, why},
    {nodeup, ${peer}, [{node_type, visible}]}, {nodedown, ${peer}, []}, {nodeup, ${peer}},
    {system, {${from}, tag}, get_state}, {system, {${from}, tag}, {debug, {statistics, get}}}]`);
  return {
    any,
    rex: [...calls(rpcs), ...casts(rpcs), ...list(rpcs).map((it) => term`{${from}, ${it}}`)],
    net_kernel: calls(term`[{is_auth, ${peer}}, {spawn, m, f, [], ${pid}}]`),
    global_name_server: [
      ...calls(term`[{set_lock, {global, ${pid}}}, {del_lock, {global, ${pid}}}, get_known,
        {register, name, ${pid}, fun global:random_exit_name/3}, {unregister, name}, {sync, []}]`),
      ...casts(term`[{init_connect, {8, 1}, ${peer}, {locker, x, [], ${pid}}},
        {in_sync, ${peer}, true}, {lock_set, ${pid}, true, [], 1},
        {exchange, ${peer}, [{name, ${pid}, fun m:f/3}], [], 1},
        {new_nodes, ${peer}, [{insert, {name, ${pid}, fun m:f/3}}, {delete, name}], [], [{'a@b', 8}], []},
        {resolved, ${peer}, [{insert, {name, ${pid}, fun m:f/3}}], [{'a@b', 8}], [], [], 1}]`),
      ...list(term`[{init_connect_ack, ${peer}, 1, 1}, {cancel_connect, ${peer}, 1},
        {lost_connection, ${peer}, 1, 1, 'a@b'}, {remove_connection, 'a@b'}]`),
    ],
    beamlet_global: [peer],
    beamlet_pg: calls(term`[{scope, pg}, {pubsub, 'Bus.Adapter'}]`),
    "Elixir.Phoenix.PubSub": [
      ...calls(term`[{join, g, [${pid}]}, {leave, g, [${pid}]}, {members, g}, {groups}, {sync},
        {monitor, ${pid}, g}, {demonitor, ${ref}}, {settle}]`),
      ...casts(term`[{sync, ${pid}, [{g, [${pid}]}, {'Bus.Adapter_2', [${pid}]}]}]`),
      ...list(term`[{discover, ${pid}}, {join, ${pid}, 'Bus.Adapter', [${pid}]}, retry,
        {leave, ${pid}, [${pid}], ['Bus.Adapter']}]`),
    ],
    "Bus.Adapter": [
      ...calls(term`[{subscribe, <<"t">>, ${pid}}, {unsubscribe, <<"t">>, ${pid}},
        {broadcast, <<"t">>, hi, none, 'Elixir.Phoenix.PubSub'}]`),
      term`{forward_to_local, <<"t">>, hi, 'Elixir.Phoenix.PubSub'}`,
    ],
    io: list(term`[{put_chars, unicode, <<"x">>}, {put_chars, latin1, "x"}, getopts, {get_line, ""},
      {requests, [{put_chars, "x"}, {requests, [{setopts, []}]}]}]`)
      .map((request) => term`{io_request, ${from}, tag, ${request}}`),
  };
}

export async function start(): Promise<Target> {
  const live = await startLiveNode((line) => /^Disconnecting from /.test(line));
  const { node, scheduler } = live;
  await openServer(node, "scope", atom("Elixir.Phoenix.PubSub"));
  await openServer(node, "pubsub", atom("Bus.Adapter"));
  await live.check();
  const io = standardOutput(scheduler);
  const services = [...scheduler.processes.values()];
  const forged = new Pid(io.node, 2 ** 29, 0, io.creation);
  const protocols = [messagesFrom(pid), messagesFrom(pid), messagesFrom(forged)];
  const odd = [...ODD_TERMS, forged, io.node];
  return {
    async feed(random, index) {
      const service = random.pick(services);
      const name = service.pid === io ? "io" : service.name?.name ?? "any";
      const messages = random.pick(protocols);
      let message = random.pick(messages[random.oneIn(6) ? "any" : name] ?? messages.any);
      while (!random.oneIn(3)) message = mutateTerm(random, message, odd);
      const frame = plainFrame([term`{22, ${pid}, ${service.pid}}`, message]);
      assert.equal(await live.send([streamOf([frame])]), undefined);
      assert.deepEqual(services.filter(({ alive }) => !alive).map(({ name }) => name), []);
      // What the services hold for a peer must go with its connection.
      if (index % 500 === 499) assert(await live.send([streamOf([Uint8Array.of(0)])]));
      return name;
    },
    async finish() {
      let nested: Term = atom("getopts");
      for (let level = 0; level < 20_000; level++) nested = tuple(atom("requests"), [nested]);
      const request = term`{io_request, ${pid}, tag, ${nested}}`;
      await live.send([streamOf([plainFrame([term`{22, ${pid}, ${io}}`, request])])]);
      assert.equal(standardOutput(scheduler), io);
      await live.check();
      const answer = await node.call("rex", term`{call, in_main, same, [7], user}`);
      assert.equal(answer, 7);
    },
  };
}
