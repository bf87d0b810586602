// A pipeline with backpressure: an endless generator, a stage in a group that keeps the primes, and
// a loop that takes ten of them. Run it with `deno run -A examples/stages.ts`.

import { type Behaviour, schema as s, startNode } from "@beamlet/node";
import { fromIterable, producerConsumer, toIterable } from "@beamlet/node/stage";

/** Passes on the numbers that are prime. */
export function primes(): Behaviour {
  return producerConsumer({
    schemas: { in: s.integer, out: s.integer },
    subscribeTo: { to: "numbers", maxDemand: 10 },
    handleEvents: (numbers) => numbers.filter(isPrime),
  });
}

function isPrime(n: number): boolean {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
  return n > 1;
}

async function main(): Promise<void> {
  await using node = await startNode({
    name: "stages@127.0.0.1",
    cookie: crypto.randomUUID(),
    epmd: false,
  });
  let pulled = 0;
  const numbers = function* (): Generator<number> {
    while (true) yield ++pulled;
  };
  await node.start(fromIterable(numbers), { name: "numbers" });
  const group = await node.startGroup(import.meta.url);
  await node.start(group.behaviour("primes"), { name: "primes" });

  const found: number[] = [];
  for await (
    const n of toIterable(node, { to: "primes", maxDemand: 4 }, { schemas: { in: s.integer } })
  ) {
    if (found.push(n) === 10) break;
  }
  console.log(`primes: ${found.join(" ")}`);
  console.log(`numbers pulled: ${pulled}`);
}

// The group's worker imports this module too.
if (import.meta.main) await main();
