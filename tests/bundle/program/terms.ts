import { atom } from "@beamlet/node/term";

export const work = () => atom("other");
