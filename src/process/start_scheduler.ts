// Puts a scheduler together with the parts that are built on it.

import { type Hub, MAIN } from "../ring/hub.ts";
import type { SchedulerConfig, SchedulerHost } from "./config.ts";
import { serveInspection } from "./info.ts";
import { SiblingPeer } from "./peer/sibling_peer.ts";
import { ExposedModules } from "./rpc/exposed.ts";
import { RemoteLogs } from "./rpc/remote_log.ts";
import { Scheduler } from "./scheduler.ts";
import { Self } from "./self.ts";
import { GROUP_EXPORT, startExport } from "./start.ts";

/** Makes a scheduler and its table of exposed modules. A group's is given its module's `exports`. */
export function startScheduler(
  hub: Hub,
  config: SchedulerConfig,
  host: SchedulerHost,
  exports?: () => Record<string, unknown>,
): { scheduler: Scheduler; exposed: ExposedModules } {
  const scheduler: Scheduler = new Scheduler(hub, config, host, {
    makeSelf: (process) => new Self(process),
    serveLog: (node, message) => logs.take(node, message),
    flushLogs: (self) => logs.flush(self),
    serveSpawn(request, peer): void {
      if (
        exports && request.body.module === GROUP_EXPORT && peer instanceof SiblingPeer &&
        peer.id === MAIN
      ) {
        startExport(scheduler, exports(), request, peer);
      } else if (!serveInspection(scheduler, request, peer)) exposed.serve(request, peer);
    },
  });
  const logs: RemoteLogs = new RemoteLogs(scheduler);
  const exposed = new ExposedModules(scheduler);
  return { scheduler, exposed };
}
