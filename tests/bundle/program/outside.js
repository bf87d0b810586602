import { appendFileSync } from "node:fs";

appendFileSync("runs.txt", "outside\n");
export const outside = "too";
