// A test that imports this runs briefly and with a fixed seed, except under `deno task soak`.

/** How many seconds a test file may take in a soak, or 0 outside one. */
export const SOAK_SECONDS = Number(Deno.env.get("BEAMLET_SOAK") ?? 0);

/** The seed of random choices. A soak prints its own, and `BEAMLET_SEED` repeats it. */
export const SEED = Number(Deno.env.get("BEAMLET_SEED") ?? 1);

/** Counts `quick` rounds, or in a soak as many as fit into this `share` of the file's time. */
export function* rounds(quick: number, share = 1): Generator<number> {
  const end = performance.now() + SOAK_SECONDS * 1000 * share;
  for (let round = 0; round < quick || performance.now() < end; round++) yield round;
}
