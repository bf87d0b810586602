import "@beamlet/node/otel";

export * from "./full.ts";
