import { checkSchema } from './check/catalog.js';
import { FaultList } from './check/faults.js';
import type { Schema } from './format.js';

/**
 * Checks a schema and returns it unchanged, with the exact types that an emitter needs.
 * Throws `ERR_REQMETER_INVALID_SCHEMA`, whose `faults` lists every fault with its path.
 *
 * @example
 * const schema = defineSchema({
 *   shop: {
 *     tags: { plan: { values: ['free', 'pro'] } },
 *     metrics: { orders: { type: 'counter', required: ['plan'] } },
 *   },
 * });
 */
export function defineSchema<const S extends Schema>(schema: S): S {
  checkSchema(schema, new FaultList('defineSchema()'));
  return schema;
}
