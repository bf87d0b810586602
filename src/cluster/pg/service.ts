// Scopes start on first use. One process in the main isolate starts them all, so that a scope
// outlives the process or the group that asked for it, and two that ask at once get the same one.

import { messageOf } from "../../base/values.ts";
import { HostedNode } from "../../node/node.ts";
import { addService } from "../../node/services.ts";
import type { Node } from "../../node/types.ts";
import { ATOMS } from "../../process/atoms.ts";
import { CallError } from "../../process/errors.ts";
import { Caller } from "../../process/rpc/caller.ts";
import type { Behaviour, Sender, WaitOptions } from "../../process/types.ts";
import { elementsOf, toAtom } from "../../term/internal.ts";
import { type Atom, atom, equals, Pid, type Term, TermMap, tuple } from "../../term/mod.ts";
import { callOwn, ownRequest } from "../own_call.ts";

const SERVICE = atom("beamlet_pg");

/** Makes the service that starts servers of the given kinds. */
export function pgService(kinds: Record<string, (name: Atom) => Behaviour>): (node: Node) => void {
  return (node) => {
    // A server that ends is started again on its next use.
    const started = new TermMap<Pid>();
    addService(HostedNode.selfOf(node), SERVICE, async (self, message) => {
      const [, from, call] = elementsOf(message);
      const [caller, request] = [Caller.of(self, from), ownRequest(self, call)];
      if (!caller || request === undefined) return;
      const [kind, name] = elementsOf(request).map((term) => toAtom(term));
      if (!kind || !name || !Object.hasOwn(kinds, kind.name)) return;
      let answer: unknown;
      try {
        const running = self.whereis(name);
        if (running && !equals(running, started.get(request))) {
          throw new Error(`the name ${name.name} belongs to another process, ${running}`);
        }
        if (!running) started.set(request, await self.start(kinds[kind.name](name), { name }));
        answer = started.get(request);
      } catch (error) {
        answer = messageOf(error);
      }
      caller.replyOrWarn(answer);
    });
  };
}

/** The pid of the server of a kind that has a name, which is started if need be. */
async function ensureServer(sender: Sender, kind: string, name: Atom): Promise<Pid> {
  const reply = await callOwn(sender, SERVICE, tuple(atom(kind), name), { timeout: Infinity });
  if (reply instanceof Pid) return reply;
  const cause = new TextDecoder().decode(reply as Uint8Array);
  throw new Error(`Cannot start the ${kind} ${name.name}: ${cause}`);
}

/** A server of this node, as its clients hold it. */
export interface OwnServer {
  readonly node: Atom;
  /** Calls it, after starting it again if it has ended. */
  call(request: unknown, options?: WaitOptions): Promise<Term>;
}

/** Opens the server of a kind that has a name. `scope` names a scope that must run before it. */
export async function openServer(
  sender: Sender,
  kind: string,
  name: Atom,
  scope?: Atom,
): Promise<OwnServer> {
  const start = async (): Promise<Pid> => {
    if (scope) await ensureServer(sender, "scope", scope);
    return await ensureServer(sender, kind, name);
  };
  let pid = await start();
  return {
    node: pid.node,
    call: (request, options) =>
      callOwn(sender, pid, request, options).catch(async (error) => {
        if (!(error instanceof CallError && error.reason === ATOMS.noproc)) throw error;
        pid = await start();
        return await callOwn(sender, pid, request, options);
      }),
  };
}
