// OTP's `appmon_info`, as far as observer's Applications tab uses it. Each client has a server of its
// own, which sends what the client has subscribed to at once, and again whenever it has changed.

import type { Node } from "../../node/types.ts";
import { runningApplications } from "../../otp/application/running.ts";
import { ATOMS } from "../../process/atoms.ts";
import { answeringProcesses } from "../../process/internal.ts";
import type { Process, ProcessInfo } from "../../process/types.ts";
import { copyTerm, elementsOf, toAtom } from "../../term/internal.ts";
import { atom, charlist, equals, Pid, type Term, TermMap, tuple } from "../../term/mod.ts";
import { GROUP_TIMEOUT, kindOf, labelOf } from "./process.ts";

const POLL_TIME = 2000;
const APP = atom("app");
const APP_CTRL = atom("app_ctrl");
const NO_TREE = tuple([], [], [], []);

/** Starts a server, which ends with its client, on any exit signal, or when the tab is left. */
export function startAppmon(node: Node, client: Pid): Pid {
  return node.spawn(async (self) => {
    self.trapExit();
    self.monitor(client);
    // From `{Task, Key}` to what was sent last.
    const subscriptions = new TermMap<Term | undefined>();
    while (true) {
      const [tag, request] = elementsOf(await self.receive({ timeout: POLL_TIME }));
      if (tag === ATOMS.EXIT || tag === ATOMS.DOWN) return;
      const [, task, key, on] = tag === ATOMS.$gen_cast ? elementsOf(request) : [];
      // Observer sends this on leaving the tab, and then no exit signal to a hidden node.
      if (task === APP_CTRL && on === false) return;
      if (task === APP || task === APP_CTRL) {
        if (on === true) subscriptions.set(tuple(task, key), undefined);
        else if (on === false) subscriptions.delete(tuple(task, key));
      }
      for (const [subject, last] of [...subscriptions]) {
        const [task, key] = elementsOf(subject);
        const now = copyTerm(task === APP ? await treeOf(node, self, key) : listOf(node));
        if (last !== undefined && equals(last, now)) continue;
        subscriptions.set(subject, now);
        self.send(client, tuple(atom("delivery"), self.pid, task, key, now));
      }
    }
  });
}

function listOf(node: Node): unknown[] {
  return runningApplications(node).map(({ master, name, description, version }) =>
    tuple(master, atom(name), tuple(atom(name), charlist(description), charlist(version)))
  );
}

/** `{Root, [{Pid, Label}], [{Parent, Child}], OtherLinks}`, in labels. */
async function treeOf(node: Node, self: Process, name: Term): Promise<unknown> {
  const applications = runningApplications(node);
  const shown = applications.find((each) => each.name === toAtom(name)?.name);
  if (shown === undefined) return NO_TREE;
  const all = await answeringProcesses(self, GROUP_TIMEOUT);
  const infos = new TermMap<ProcessInfo>(all.map((info) => [info.pid, info]));
  const isLocal = (pid: Pid): boolean => pid.node === self.pid.node;

  // Supervision comes first, so that a link between two workers moves neither in its tree, nor
  // draws one application into another.
  const supervised = new TermMap<Pid>();
  for (const { master, supervisor } of applications) {
    supervised.set(master, master).set(supervisor, master);
  }
  for (const info of all) for (const child of childrenOf(info)) supervised.set(child, info.pid);

  const members = [shown.master];
  const parents = new TermMap<Pid>([[shown.master, shown.master]]);
  const label = (pid: Pid): unknown => charlist(infos.get(pid)?.name || labelOf(pid));
  const branches: unknown[] = [];
  const otherLinks: unknown[] = [];
  for (const pid of members) {
    for (const other of infos.get(pid)?.links.filter(isLocal) ?? []) {
      if (!parents.has(other) && equals(supervised.get(other) ?? pid, pid)) {
        parents.set(other, pid);
        members.push(other);
        branches.push(tuple(label(pid), label(other)));
      }
    }
  }
  const visited = new TermMap<true>();
  for (const pid of members) {
    for (const other of infos.get(pid)?.links ?? []) {
      if (visited.has(other) && !equals(parents.get(pid)!, other)) {
        otherLinks.push(tuple(label(other), label(pid)));
      }
    }
    visited.set(pid, true);
  }
  const labels = members.map((pid) => tuple(pid, label(pid)));
  return tuple(label(shown.master), labels, branches, otherLinks);
}

function childrenOf(info: ProcessInfo): Pid[] {
  if (kindOf(info) !== "supervisor") return [];
  const children = (info.details as TermMap).get(atom("children"));
  if (!Array.isArray(children)) return [];
  return children.map((child) => elementsOf(child)[1]).filter((pid) => pid instanceof Pid);
}
