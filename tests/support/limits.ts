import { limitsOf } from "../../src/process/limits.ts";

/** The limits of a node that sets none. */
export const DEFAULT_LIMITS = limitsOf({});
