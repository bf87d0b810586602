// Deno's permissions. On Node.js and Bun everything counts as granted.

import process from "node:process";
import { IS_DENO } from "./runtime.ts";

/** Whether a permission is granted. It never prompts. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  return !IS_DENO || Deno.permissions.querySync(permission).state === "granted";
}

/** As `isGranted`, but on a terminal Deno prompts for it. */
export function requestPermission(permission: Deno.PermissionDescriptor): boolean {
  return !IS_DENO || Deno.permissions.requestSync(permission).state === "granted";
}

/** An environment variable, if it is set and the program may read it. It never prompts. */
export function grantedVariable(variable: string): string | undefined {
  return isGranted({ name: "env", variable }) ? process.env[variable] : undefined;
}

/** The error for a missing permission. */
export function notCapable(message: string, options?: ErrorOptions): Error {
  return IS_DENO ? new Deno.errors.NotCapable(message, options) : new Error(message, options);
}

/** Whether an error is Deno's for a missing permission. */
export function isNotCapable(error: unknown): boolean {
  return IS_DENO && error instanceof Deno.errors.NotCapable;
}
