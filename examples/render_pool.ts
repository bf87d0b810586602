// Server-side rendering for Elixir, on every core.
//
//   deno run -A examples/render_pool.ts &
//   elixir --name app@127.0.0.1 --cookie secret examples/render_pool.exs

import { exposePool, startNode } from "@beamlet/node";

const node = await startNode({ name: "render@127.0.0.1", cookie: "secret" });
await exposePool(node, "Elixir.Render", new URL("./render.ts", import.meta.url), { timeout: 2000 });
console.log(`${node.name} renders on ${navigator.hardwareConcurrency} cores`);
