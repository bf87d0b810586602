// A BEAM's supervision tree, from links and parents. `which_children` is not used: it would wait for
// a supervisor that is stuck, and crash a process that only looks like one.

import { labelOf } from "../../cluster/observer/process.ts";
import {
  type Branch,
  DEEPEST,
  MOST_BRANCHES,
  MOST_CHILDREN,
} from "../../cluster/observer/top/snapshot.ts";
import { elementsOf, toAtom } from "../../term/internal.ts";
import { atom, type Pid, type Term } from "../../term/mod.ts";
import { type Beam, nameIn, numberOf } from "./beam_calls.ts";

const ITEMS = ["registered_name", "initial_call", "message_queue_len", "parent"];
const SUPERVISORS = ["supervisor", "supervisor_bridge"];

interface Found {
  readonly pid: Pid;
  readonly parent: Term;
  readonly module: string | undefined;
  readonly branch: Branch;
}

async function look(beam: Beam, pids: Pid[]): Promise<Found[]> {
  const [infos, calls] = await Promise.all([beam.info(pids, ITEMS), beam.initialCalls(pids)]);
  return [...infos].map(([pid, info]) => ({
    pid,
    parent: info.parent,
    module: toAtom(elementsOf(calls.get(pid))[0])?.name,
    branch: {
      pid: labelOf(pid),
      name: nameIn(info, calls.get(pid)),
      group: null,
      queue: numberOf(info.message_queue_len),
      children: [],
      omitted: 0,
    },
  }));
}

/** Adds to each of `parents` the processes that it has spawned and is linked to, `room` in all. */
async function childrenOf(beam: Beam, parents: Found[], room: number): Promise<Found[]> {
  const infos = await beam.info(parents.map(({ pid }) => pid), ["links"]);
  const candidates = parents.map(({ pid, parent, branch }) => {
    const links = (infos.get(pid)?.links ?? []) as Term[];
    const others = links.filter((link) => beam.owns(link)).filter((link) => link !== parent)
      .sort((a, b) => a.serial - b.serial || a.id - b.id);
    const taken = others.slice(0, Math.max(0, Math.min(MOST_CHILDREN, room)));
    room -= taken.length;
    branch.omitted = others.length - taken.length;
    return taken;
  });
  const branches = new Map<Term, Branch>(parents.map(({ pid, branch }) => [pid, branch]));
  const linked = await look(beam, [...new Set(candidates.flat())]);
  const children = linked.filter(({ parent }) => branches.has(parent));
  for (const { parent, branch } of children) branches.get(parent)!.children.push(branch);
  return children;
}

function supervises({ module }: Found): boolean {
  return SUPERVISORS.includes(module ?? "");
}

/** The tree of each application, and of each registered supervisor that is in none. */
export async function treeOf(beam: Beam): Promise<Branch[]> {
  const names = await beam.apply("erlang", "registered") as Term[];
  const pids = await beam.map("erlang", "whereis", names.slice(0, MOST_BRANCHES));
  const registered = await look(beam, pids.filter((pid) => beam.owns(pid)));

  // An application's master spawns a process that starts its top supervisor.
  const controller = pids[names.indexOf(atom("application_controller"))];
  const links = beam.owns(controller)
    ? (await beam.info([controller], ["links"])).get(controller)?.links as Term[] ?? []
    : [];
  const masters = (await look(beam, links.filter((link) => beam.owns(link))))
    .filter(({ module }) => module === "application_master");
  const starters = await childrenOf(beam, masters, MOST_BRANCHES);
  const tops = (await childrenOf(beam, starters, MOST_BRANCHES)).filter(supervises);

  const seen = new Set<Term>();
  const grow = async (roots: Found[]): Promise<Branch[]> => {
    for (const { pid } of roots) seen.add(pid);
    for (let level = roots, depth = 0; level.length > 0 && depth < DEEPEST; depth++) {
      const children = await childrenOf(beam, level, MOST_BRANCHES - seen.size);
      for (const { pid } of children) seen.add(pid);
      level = children.filter(supervises);
    }
    return roots.map(({ branch }) => branch);
  };
  // The newest come first, and so the node's own applications before OTP's.
  const applications = await grow(tops.reverse());
  const rest = registered.filter((each) => supervises(each) && !seen.has(each.pid));
  const parents = await look(
    beam,
    rest.map(({ parent }) => parent).filter((pid) => beam.owns(pid)),
  );
  const supervisors = new Set<Term>(parents.filter(supervises).map(({ pid }) => pid));
  return [...await grow(rest.filter(({ parent }) => !supervisors.has(parent))), ...applications];
}
