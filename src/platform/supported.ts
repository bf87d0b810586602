// Each entry point imports this first, since a runtime that is too old may fail in the top level of
// any other module. Two do not: `/term` runs in browsers too, and `/cli` reports the error itself.

import { checkRuntime } from "./runtime.ts";

checkRuntime();
