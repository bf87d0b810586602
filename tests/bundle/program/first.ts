// It is imported before Beamlet is.

import { ran } from "./count.ts";

ran("first");
