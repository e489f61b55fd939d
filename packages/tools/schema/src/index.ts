export type { SchemaFault } from './check/faults.js';
export { defineSchema } from './define.js';
export { createEmitter } from './emit/emitter.js';
export type { Emitter, EmitterMode, EmitterStats } from './emit/types.js';
export type { MetricSchema, NamespaceSchema, Schema, TagSchema } from './format.js';
export { loadSchema } from './load/load.js';
