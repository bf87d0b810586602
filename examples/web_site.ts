// The module that the groups of web_server.ts run.

import { type Behaviour, interruptible } from "@beamlet/node";
import { webWorker } from "@beamlet/node/web";

const fibonacci = (n: number): number => n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);

/** GET /30 computes a Fibonacci number, and POST counts the words of a text. */
export function site(): Behaviour {
  return webWorker({
    GET(request): Response {
      const [, digits] = /^\/(\d{1,3})$/.exec(new URL(request.url).pathname) ?? [];
      if (digits === undefined) return new Response("Ask for /0 to /999\n", { status: 404 });
      return Response.json(interruptible(() => fibonacci(Number(digits)), { timeout: 500 }));
    },
    POST: async (request) => Response.json((await request.text()).match(/\S+/g)?.length ?? 0),
  });
}
