import { schema as s } from "../../mod.ts";
import { participant } from "../../src/saga/mod.ts";

export const doubler = () => participant({ schemas: { request: s.integer }, run: (n) => n * 2 });
