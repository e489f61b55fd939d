// In this folder: npx tsx main.ts
// Prints each measurement, and then what the schema makes of a value that the compiler could not check.
import { createMeter, type Sink } from 'reqmeter';
import { createEmitter } from 'reqmeter/schema';
import schema from './schema.js';

const printer: Sink = {
  bind: ({ name, tags }) => ({ record: (value) => console.log(name, value, JSON.stringify(tags)) }),
};
const meter = createMeter({ sinks: [printer], onError: (fault) => console.log(`Dropped. ${fault.message}`) });
const metrics = createEmitter({ meter, schema, mode: 'drop', prefix: 'checkout', tags: { plan: 'pro' } });

metrics.increment('payments', 1, { method: 'CreditCard' });
metrics.child({ abTest: { one_click: 'control' } }).increment('payments', 1, { method: 'invoice', plan: 'free' });
metrics.increment('payments', 1, { method: 'invioce' });
