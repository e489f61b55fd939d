import { createMeter, type MeterOptions, type ReqmeterError } from 'reqmeter';
import { createEmitter, defineSchema, type SchemaFault } from 'reqmeter/schema';
import { recordingSink } from 'reqmeter/testing';

/** A schema's faults as `path: message` lines. */
export function faultsOf(schema): string[] {
  try {
    defineSchema(schema);
    return [];
  } catch (error) {
    if (!error.faults) throw error;
    return error.faults.map(({ path, message }: SchemaFault) => `${path}: ${message}`);
  }
}

/** An emitter over a real meter, with what it records and what it reports. */
export function setUp(options, meterOptions: MeterOptions = {}) {
  const sink = recordingSink();
  const faults: ReqmeterError[] = [];
  const meter = createMeter({ sinks: [sink], onError: (fault) => faults.push(fault), ...meterOptions });
  const recorded = () => sink.measurements().map(({ name, value, tags }) => [name, value, tags]);
  return { metrics: createEmitter({ meter, ...options }), meter, sink, faults, recorded };
}
