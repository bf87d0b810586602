// The test files that run on Node.js and Bun, and what is left out of each. As a program it prints them.

/** The tests and steps of these names are left out on the runtimes that match `on`. */
type LeftOut = [on: RegExp, why: string, ...names: string[]];

const ALL = /./;

const CHOSEN: Record<string, LeftOut[]> = {
  "cli/epmd": [],
  "cli/serve": [],
  "cli/top/beam": [],
  "cluster/global/client": [],
  "cluster/pg/client": [],
  "connection/tls/certificates": [],
  "connection/tls/chain": [],
  "connection/tls/tls": [],
  "containment/stray": [
    [/node22|bun/, "the runtime drops its async context", "restarts its server alone: microtask"],
  ],
  "entity/entities": [],
  "epmd/server": [],
  "node/group": [
    [
      ALL,
      "only Deno's workers have close()",
      "close() in its worker gives each link and monitor one signal",
    ],
  ],
  "node/node": [[
    ALL,
    "only Deno has these permissions",
    ...["to listen", "to dial", "to start a worker", "to find the cookie"]
      .map((what) => `is told which flag it lacks ${what}`),
  ]],
  "otp/application/application": [],
  "otp/contract/contract": [],
  "otp/gen_server/gen_server": [],
  "otp/pool/child/child": [
    [/bun/, "Bun cannot cap a worker's heap", "holds a group to maxHeap too"],
    [/node/, "Node.js may abort at a worker's cap", "holds a group to maxHeap too"],
  ],
  "otp/pool/pool": [],
  "process/log/fields": [],
  "process/rpc/rpc": [],
  "process/signals/signals": [],
  "raft/member": [],
  "raft/storage": [],
  "testing/kit": [],
};

/** The names that are left out of a file on a runtime, each with its reason. */
export function leftOutOf(file: string, runtime: string): Map<string, string> {
  const here = (CHOSEN[file] ?? []).filter(([on]) => on.test(runtime));
  return new Map(here.flatMap(([, why, ...names]) => names.map((name) => [name, why] as const)));
}

if (import.meta.main) { for (const file in CHOSEN) console.log(`tests/${file}_test.ts`); }
