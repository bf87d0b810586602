// The process that stands between a node and an application's top supervisor. It is a child of the
// node, so that closing the node stops applications in the reverse of the order they started in.

import type { Node } from "../node/types.ts";
import { ATOMS } from "../process/atoms.ts";
import { brief, type ExitError } from "../process/errors.ts";
import type { Behaviour, Process } from "../process/types.ts";
import { elementsOf } from "../term/internal.ts";
import { type Atom, atom, equals, type Pid, type Term, tuple } from "../term/mod.ts";
import type { Application } from "./application.ts";
import { type ApplicationType, recordApplication } from "./application_registry.ts";
import { genServer } from "./gen_server.ts";
import { shutDown } from "./supervisor_shutdown.ts";

/** The call that stops an application. It is answered once the application has stopped. */
export const STOP: Atom = atom("stop");

/** Describes the master of one run of an application. */
export function master(
  node: Node,
  application: Application,
  type: ApplicationType,
  env: Readonly<Record<string, unknown>>,
): Behaviour {
  const { name, description = "", version = "" } = application;
  let top: Pid;
  let topReason: Term | undefined;
  let stoppedOnPurpose = false;

  async function attempt(callback: "prepareStop" | "stop", self: Process): Promise<void> {
    try {
      await application[callback]?.({ env, self });
    } catch (error) {
      self.signal.throwIfAborted();
      self.logger.error(`The ${callback} of application ${name} failed: ${Deno.inspect(error)}`);
    }
  }

  function exited(reason: Term): void {
    const report = `Application ${name} (${type}) exited with ${brief(reason)}`;
    if (type === "temporary" || (type === "transient" && reason === ATOMS.normal)) {
      return node.logger.warn(report);
    }
    // Whatever runs the program must be able to tell this from an orderly stop.
    Deno.exitCode ||= 1;
    node.close();
    node.logger.error(`${report}, so the node ${node.name} closes`);
  }

  return genServer<void>({
    async init({ self }) {
      self.trapExit();
      self.describe(() =>
        new Map<Atom, unknown>([[atom("behaviour"), atom("application")], [atom("name"), name]])
      );
      const what = await application.start({ env, self });
      top = await self.start(what, { name: application.supervisorName, link: true });
      const entry = { name, description, version, type, env, supervisor: top, master: self.pid };
      const strikeOut = recordApplication(node, entry);
      // This runs even if the master is killed.
      self.signal.addEventListener("abort", () => {
        strikeOut();
        const { reason } = self.signal.reason as ExitError;
        if (stoppedOnPurpose || (topReason === undefined && reason === ATOMS.shutdown)) return;
        exited(topReason === undefined ? reason : topReason);
      });
    },
    handleCall(request, { stop }) {
      if (request !== STOP) return tuple(ATOMS.error, tuple(atom("unknown_call"), request));
      stop();
      return ATOMS.ok;
    },
    handleCast() {},
    handleInfo(message, { stop }) {
      const [tag, from, reason] = elementsOf(message);
      if (tag !== ATOMS.EXIT || reason === undefined || !equals(from, top)) return;
      topReason = reason;
      stop();
    },
    async terminate(_reason, { self }) {
      stoppedOnPurpose = topReason === undefined;
      await attempt("prepareStop", self);
      if (stoppedOnPurpose) await shutDown(self, [top], Infinity);
      await attempt("stop", self);
    },
  });
}
