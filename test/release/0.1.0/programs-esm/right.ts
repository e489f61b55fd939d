import { createEmitter, type Emitter, loadSchema } from 'reqmeter/schema';
import { meter, schema } from './schema.js';

const all = createEmitter({ meter, schema, mode: 'strict' });
const tags = { environment: 'staging', service: 'api' } as const;
declare const anyText: string;
declare const maybeRegion: 'us' | undefined;

all.increment('web.starts');
all.increment('web.404', 2);
all.increment('web.requests.total', 1, { environment: 'production', service: 'api', region: 'eu' });
all.decrement('web.requests.total', undefined, { ...tags, region: maybeRegion });
all.increment('jobs.done', 1, tags);
all.increment('web.edge.hits', 1, { ...tags, region: 'mars' });
all.gauge('web.memory', 5, { environment: 'staging' });
all.gaugeDelta('web.memory', -1, tags);
all.distribution('web.requests.duration', 12, tags);
all.histogram('web.requests.size', 12, { environment: 'staging', region: 'us' });
all.set('web.visitors', 'u1', { plan: anyText, tenant: anyText });
all.timing('web.query', new Date(), { shard: 3, cached: true, status: 404 });
all.timing('web.query', 1, { shard: 3, cached: true, status: '404' });

export const elapsed: number = all.startTimer('web.query', { shard: 1 })({ cached: false });
all.startTimer('web.requests.duration', tags)();
all.startTimer('web.requests.duration')(tags);
export const sum: number = all.time('web.requests.duration', () => 1 + 1, tags);
export const later: Promise<string> = all.time('web.requests.duration', async () => 'done', tags);

const requests = createEmitter({ meter, schema, prefix: 'web.requests', tags: { environment: 'staging' } });
requests.increment('total', 1, { service: 'api' });
requests.increment('total', 1, { service: 'api', environment: 'production' });
requests.child({ tags: { service: 'worker' }, abTest: { banner: 'b' } }).increment('total');
all.child({ prefix: 'web' }).child({ prefix: 'requests', tags }).child().distribution('duration', 1);
all.child({ source: 'checkout' }).increment('web.sourced');
createEmitter({ meter, schema, fromMeter: ['environment', 'service'] }).increment('jobs.done');

export class Checkout {
  readonly metrics: Emitter<typeof schema, 'web.', 'emitter'> = createEmitter({
    meter,
    schema,
    prefix: 'web',
    source: this,
  });
}

export const inferred = createEmitter({ meter, schema, prefix: 'web', tags, source: Checkout });

const loaded: Emitter = createEmitter({ meter, schema: await loadSchema('metrics.yaml') });
loaded.increment(anyText);
loaded.child({ prefix: anyText, tags: { any: 1 } }).gauge('thing', 1, { other: anyText });
loaded.startTimer('any', { a: 1 })({ b: 2 });
createEmitter({ meter, prefix: 'free', tags: { a: 1 } }).increment('form');
createEmitter({ meter, schema: { a: { metrics: { b: { type: 'gauge' } } } } }).gauge('a.b', 1);
