// Puts puppets in each place that a process can be, and tells them what to do.

import assert from "node:assert/strict";
import { atom, CallError, equals, formatTerm, tuple } from "../../mod.ts";
import { puppet } from "../fixtures/puppet.ts";
import { PUPPET_ERL } from "../fixtures/puppet_erl.ts";
import { startCluster } from "../support/cluster.ts";

export const FIXTURE = new URL("../fixtures/starts.ts", import.meta.url);

export function same(actual, wanted) {
  assert(equals(actual, wanted), `got ${formatTerm(actual)}, wanted ${formatTerm(wanted)}`);
}

export const down = (ref, item, reason) => tuple(atom("DOWN"), ref, atom("process"), item, reason);
export const exit = (pid, reason) => tuple(atom("EXIT"), pid, reason);

let names = 0;
export const freshName = () => atom(`name_${++names}`);

/** A handle on a puppet: `await a.do("link", b.pid)`. */
export function handle(node, pid, onBeam = false) {
  const ask = (command, ...args) => node.call(pid, [atom(command), ...args], { timeout: 60_000 });
  return {
    pid,
    onBeam,
    do: ask,
    /** Gives a command that ends the puppet, and resolves with its exit reason. */
    async last(command, ...args) {
      const error = await ask(command, ...args).then(assert.fail, (error) => error);
      assert(error instanceof CallError, error);
      return error.reason;
    },
    /** Its mail, once all that an ended process had to say has come. `due` messages are expected. */
    async mailAfter(other, due = 0) {
      const mail = [];
      // A BEAM says noproc for a process that is still sending its exit signals.
      while (other.onBeam && mail.length < due) mail.push(await ask("next"));
      await ask("outlive", other.pid);
      await ask("outlive", other.pid);
      return [...mail, ...await ask("flush")];
    },
  };
}

/** A cluster with two groups, a second node with a group, and a BEAM that has the puppet. */
export async function startStage(connections) {
  const cluster = await startCluster({ connections });
  try {
    const { node, beam } = cluster;
    const second = await cluster.startNode();
    const [group, sibling, far] = await Promise.all([
      node.startGroup(FIXTURE),
      node.startGroup(FIXTURE),
      second.startGroup(FIXTURE),
      beam.load(PUPPET_ERL),
    ]);
    const places = {
      main: () => node.spawn(puppet()),
      group: () => node.start(group.behaviour("puppet")),
      sibling: () => node.start(sibling.behaviour("puppet")),
      node: () => second.spawn(puppet()),
      "far group": () => second.start(far.behaviour("puppet")),
      beam: () => node.rpc(beam.name, "puppet", "start"),
    };
    const at = async (place) => handle(node, await places[place](), place === "beam");
    const { logs, epmd } = cluster;
    // A puppet that traps exits ignores its node's shutdown, which would wait for each in turn.
    const dispose = async () => {
      await Promise.all([group, sibling, far].map((one) => one.close()));
      await cluster[Symbol.asyncDispose]();
    };
    return { node, beam, epmd, logs, second, at, [Symbol.asyncDispose]: dispose };
  } catch (error) {
    await cluster[Symbol.asyncDispose]();
    throw error;
  }
}
