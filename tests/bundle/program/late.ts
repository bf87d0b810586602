// It loads a copy of Beamlet once its group runs on the program's.

export const work = () => import("@beamlet/node").then(() => "loaded", ({ message }) => message);

export { fail } from "./plain.ts";
