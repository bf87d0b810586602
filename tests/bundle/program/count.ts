import { appendFileSync } from "node:fs";

/** Notes that the top level of a module runs. */
export const ran = (name) => appendFileSync("runs.txt", `${name}\n`);
