import { createMeter } from 'reqmeter';
import { defineSchema } from 'reqmeter/schema';

export const meter = createMeter();

export const schema = defineSchema({
  $version: 1,
  web: {
    tags: {
      environment: { values: ['production', 'staging'] },
      service: { values: ['api', 'worker'] },
      region: { values: ['us', 'eu'] },
      status: { values: [200, 404] },
      shard: { type: 'integer' },
      cached: { type: 'boolean' },
      plan: { values: ['free', 'pro'], transform: 'lowercase' },
      tenant: { validate: (value) => value.startsWith('t'), transform: [(value) => value.trim()] },
      emitter: { values: ['checkout'] },
    },
    metrics: {
      starts: { type: 'counter' },
      memory: { type: 'gauge', required: ['environment'], allowed: ['service'] },
      visitors: { type: 'set', allowed: ['plan', 'tenant'] },
      query: { type: 'timing', required: ['shard', 'cached'], allowed: ['status'] },
      sourced: { type: 'counter', required: ['emitter'] },
      404: { type: 'counter' },
    },
    namespaces: {
      requests: {
        metrics: {
          total: { type: 'counter', required: ['environment', 'service'], allowed: ['region'] },
          duration: { type: 'distribution', inherit: 'web.requests.total' },
          size: { type: 'histogram', inherit: 'web.requests.duration', required: ['region'], allowed: ['service'] },
        },
      },
      edge: { tags: { region: { values: ['mars'] } }, metrics: { hits: { inherit: 'web.requests.total' } } },
    },
  },
  jobs: { metrics: { done: { inherit: 'web.requests.total' } } },
});
