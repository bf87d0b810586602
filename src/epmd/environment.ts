// The variables that OTP's epmd reads, which the embedded EPMD and the command obey alike.

import { isIP } from "node:net";
import { grantedVariable } from "../platform/permissions.ts";

/** Every interface, where `epmd` listens unless it is given addresses. */
export const EVERY_INTERFACE: string[] = ["::", "0.0.0.0"];

/**
 * Where `epmd -address LIST` listens, by default for the list in ERL_EPMD_ADDRESS. Undefined for a
 * list without addresses. It throws a `RangeError` for anything but IP addresses.
 */
export function listedAddresses(
  loopback: string[],
  list: string | undefined = grantedVariable("ERL_EPMD_ADDRESS"),
): string[] | undefined {
  const given = list?.split(/[\s,]+/).filter(Boolean) ?? [];
  if (given.length === 0) return undefined;
  const bad = given.find((address) => !isIP(address));
  if (bad) {
    const why = "give an IP address in ERL_EPMD_ADDRESS or -address";
    throw new RangeError(`Cannot listen on ${JSON.stringify(bad)}: ${why}`);
  }
  // Nodes register over loopback. A wildcard address covers it, and cannot share its port with it.
  const uncovered = loopback.filter((own) => !given.includes(isIP(own) === 4 ? "0.0.0.0" : "::"));
  return [...new Set([...given, ...uncovered])];
}

/** Whether ERL_EPMD_RELAXED_COMMAND_CHECK is set, to anything. */
export function isRelaxed(): boolean {
  return grantedVariable("ERL_EPMD_RELAXED_COMMAND_CHECK") !== undefined;
}
