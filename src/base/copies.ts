// Each bundle that imports Beamlet holds a copy of it, and a worker may load several. A copy tells of
// itself by an event of `process`, for which only `node/workers/bundle/boot.ts` listens.

/** The version of the package. */
export const VERSION = "0.1.0";

/** The event's name. Its argument is a `Notice`. */
export const COPY_LOADS = "beamlet:copy";

/** Says that a part of a copy is loading. Copies of any version must be able to read it. */
export interface Notice {
  readonly version: string;
  /** The name of one of `ownModule`, or `terms` for the classes of terms. */
  readonly part: string;
  readonly load?: () => Promise<Record<string, unknown>>;
  /** The listener sets it to end the loading, since Bun keeps what a listener throws from the emitter. */
  refusal?: Error;
}

/** Tells of a part of this copy, and throws if that must not load. A browser has no `process`. */
export function announce(part: string, load?: Notice["load"]): void {
  const notice: Notice = { version: VERSION, part, load };
  const host = globalThis as { process?: { emit?(event: string, notice: Notice): void } };
  host.process?.emit?.(COPY_LOADS, notice);
  if (notice.refusal) throw notice.refusal;
}
