/**
 * Lets a BEAM run a Deno program as a port, with no distribution.
 *
 * @module
 */

export type { PacketSize } from "./packets.ts";
