// The port benchmark's raw port.

import { openPort } from "../../src/port/mod.ts";
import { echo } from "./echo.ts";

await using port = openPort();
await port.serve({ echo });
