/**
 * Lets a BEAM run a Deno program as a port, with no distribution.
 *
 * @module
 */

export { openPort, type PortOptions, type RawPort } from "./raw_port.ts";
export { callErlang, instancePid, onMessage, send } from "./instance.ts";
