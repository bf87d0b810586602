// It is imported with `import()`, so a bundler wraps it as it does Beamlet's workers, and lifts out
// its import of a module that is left outside the bundle.

import { outside } from "./outside.js";
import { ran } from "./count.ts";

ran(`lazy ${outside}`);
