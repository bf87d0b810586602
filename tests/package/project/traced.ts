import { enableTracing } from "@beamlet/node/otel";

enableTracing();
console.log("tracing");
