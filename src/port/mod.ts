/**
 * Lets a BEAM run a Deno program as a port, with no distribution.
 *
 * @module
 */

import "../platform/supported.ts";

export { openPort, type PortOptions, type RawPort } from "./raw/port.ts";
export { currentCall } from "../process/rpc/current_call.ts";
export type { CurrentCall } from "../process/scope.ts";
export { callErlang, instancePid, onMessage, send } from "./instance.ts";
